"""A bench with nothing of shortarc in it. Start `shortarc serve --model geo-wdr`, then: python bench.py [PORT]"""

import socket
import struct
import sys
from binascii import crc_hqx
from math import cos, hypot, sin, sqrt

link = socket.socket(type=socket.SOCK_DGRAM)
link.settimeout(10)
link.connect(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 5800))
TICK = bytes.fromhex("0100c0000001e835")
low, high = sqrt(398600.44 / 7078**3), sqrt(398600.44 / 42164**3)  # rad/s: a polar sensor, a geostationary object
attitude = sqrt(0.5), 0, sqrt(0.5), 0  # the sensor looks along x of GCRF
for cycle in range(950):
    t = cycle / 10
    position = 7078 * cos(low * t), 0, 7078 * sin(low * t)
    velocity = -low * position[2], 0, low * position[0]
    x, y, z = 42164 * cos(high * t) - position[0], 42164 * sin(high * t), -position[2]
    body = struct.pack(">11dfH2f", 8e8 + t, *position, *velocity, *attitude, 1e-5, 1, -z / x, y / x)
    frame = struct.pack(">HHH", 0x102, 0xC000 | cycle, len(body) + 1) + body  # with one detection
    link.send(frame + crc_hqx(frame, 0xFFFF).to_bytes(2, "big") + TICK)
    telemetry = link.recv(8192)
    while telemetry:
        apid, _, length = struct.unpack_from(">HHH", telemetry)
        if apid == 0x104:  # an orbit, whose state follows its other fields
            track, _, status, *fields = struct.unpack_from(">I4B2If12d", telemetry, 6)
            print(f"{t:.0f} s: track {track}, status {status}, {hypot(*fields[-6:-3]):.0f} km from the Earth's centre")
        telemetry = telemetry[length + 7 :]
