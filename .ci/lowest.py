"""Print a pip constraint for the lowest version of each dependency that a wheel names."""

import email
import re
import sys
import zipfile

with zipfile.ZipFile(sys.argv[1]) as wheel:
    [name] = (each for each in wheel.namelist() if each.endswith(".dist-info/METADATA"))
    requirements = email.message_from_bytes(wheel.read(name)).get_all("Requires-Dist")
for requirement in requirements:
    if "extra ==" not in requirement:
        package, lowest = re.match(r"([\w.-]+).*>=([\w.]+)", requirement).groups()
        print(f"{package}=={lowest}")
