"""Write the pickles in pickles/, and what was observed of each object. Run it with 241ab2c installed."""

import gzip
import json
import pickle
import sys
from pathlib import Path

import tkfrs

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from released.examples import EXAMPLES, attributes, uses  # noqa: E402


def write(name, content):
    (HERE / "pickles" / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


for name, make in EXAMPLES.items():
    objects = make()
    # Protocols 0 and 1 build objects in another way than the later ones.
    for protocol in (1, 5):
        write(f"{name}.{protocol}.pickle", pickle.dumps(objects, protocol))
    observed = [{"attributes": attributes(each), "uses": uses(each)} for each in objects]
    write(f"{name}.json", json.dumps(observed).encode())
write("names.pickle", pickle.dumps({name: getattr(tkfrs, name) for name in tkfrs.__all__}))
