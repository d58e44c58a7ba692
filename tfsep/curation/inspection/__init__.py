"""How corpora differ in level and in vocals (Stoller et al., section 2.2)."""
