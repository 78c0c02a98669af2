# SciPy reads what the installed command writes.
set -eu
PYTHONPATH=$(scripts/peer scipy) python3 - "$1/bin/spkl" "$2" <<'PYTHON'
import subprocess, sys
import numpy, scipy.io, scipy.sparse

spkl, work = sys.argv[1:]
a = scipy.sparse.random(40, 40, 0.1, random_state=1) * 1e-120
b = a + 1j * a.T
for matrix, name in [(a, "a.rua"), (a + a.T, "a.rua"), (a - a.T, "a.mtx"), (b + b.conj().T, "a.mtx.gz"), (b.toarray(), "a.mtx")]:
    scipy.io.mmwrite(f"{work}/source.mtx", matrix)
    subprocess.run([spkl, "convert", f"{work}/source.mtx", f"{work}/{name}"], check=True)
    back = (scipy.io.hb_read if name == "a.rua" else scipy.io.mmread)(f"{work}/{name}")
    assert numpy.abs(back - matrix).max() == 0, name
PYTHON
