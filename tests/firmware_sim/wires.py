import os
import select
import threading
import tty
from contextlib import contextmanager


@contextmanager
def null_modem():
    """The names of two pseudo-terminals that are wired to each other."""
    pairs, stopping = [os.openpty(), os.openpty()], threading.Event()
    masters = [master for master, _ in pairs]
    for _, slave in pairs:
        tty.setraw(slave)

    def carry():
        while not stopping.is_set():
            for master in select.select(masters, [], [], 0.05)[0]:
                os.write(masters[1 - masters.index(master)], os.read(master, 1024))

    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    try:
        yield [os.ttyname(slave) for _, slave in pairs]
    finally:
        stopping.set()
        thread.join(5)
        for descriptor in (*pairs[0], *pairs[1]):
            os.close(descriptor)
