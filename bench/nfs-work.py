"""Usage: nfs-work.py URL large|small COUNT. Writes that many mebibytes or small files, and prints the seconds taken."""
import os
import sys
import time
import uuid

sys.path.insert(0, os.path.join(os.path.dirname(__file__), '../test/support'))
from libnfs import Mount

share, kind, count, name = Mount(sys.argv[1]), sys.argv[2], int(sys.argv[3]), uuid.uuid4().hex
data = os.urandom(2**20 if kind == 'large' else 4096)
start = time.perf_counter()
if kind == 'large':
    handle = share.create(name)
    for n in range(count):
        share.write(handle, n * len(data), data)
else:
    for n in range(count):
        share.put(f'{name}-{n}', data)
print(time.perf_counter() - start)
