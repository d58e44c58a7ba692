def shares(track, sources):
    """Each source as a sum of file names: "0" if it is silent, and "?" if it is unknown."""

    def formula(terms):
        signed = "".join(
            f"{'+' if sign > 0 else '-'}{each.path.stem}" for sign, each in terms or ()
        )
        return "?" if terms is None else signed.lstrip("+") or "0"

    return [formula(track.terms(source, sources)) for source in sources]
