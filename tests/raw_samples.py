"""A small PSS/E RAW file in any version, written as text so that a test can change one section."""

from case_samples import read

TITLES = {
    "system": "SYSTEM-WIDE",
    "bus": "BUS",
    "load": "LOAD",
    "shunt": "FIXED SHUNT",
    "generator": "GENERATOR",
    "line": "BRANCH",
    "switch": "SYSTEM SWITCHING DEVICE",
    "transformer": "TRANSFORMER",
    "area": "AREA",
    "dc": "TWO-TERMINAL DC",
    "vsc": "VOLTAGE SOURCE CONVERTER",
    "correction": "IMPEDANCE CORRECTION",
    "multiterminal": "MULTI-TERMINAL DC",
    "multisection": "MULTI-SECTION LINE",
    "zone": "ZONE",
    "transfer": "INTER-AREA TRANSFER",
    "owner": "OWNER",
    "facts": "FACTS CONTROL DEVICE",
    "switched_shunt": "SWITCHED SHUNT",
    "gne": "GNE DEVICE",
    "motor": "INDUCTION MACHINE",
    "substation": "SUBSTATION",
}
SINCE = {"system": 34, "switch": 34, "motor": 33, "substation": 34}
BUSES = [
    "1,'NORTH, 1/A  ',230.0,3,7,1,1,1.03,0.0",
    "2,'Zürich      ',230.0,2,7,1,1,1.02,0.0",
    "3,'CITY        ',230.0,1,8,2,1,1.0,0.0",
    "4,'TOWN        ',115.0,1,8,2,1,1.0,0.0",
]
TWO_TERMINAL = [
    "'POLE 1',1,5.0,40.0,200.0,0.0,0.0,0.1,'I',0.0,20,1.0",
    "1,2,30.0,5.0,0.0,6.0,230.0,0.4,1.0,1.5,0.51,0.00625,0,0,0,'1',0.0",
    "3,2,30.0,17.0,0.0,6.0,230.0,0.4,1.0,1.5,0.51,0.00625,0,0,0,'1',0.0",
]
VSC = [
    "'LIGHT',1,0.7,1,1.0",
    "2,1,1,150.0,1.02,0.0,0.0,0.0,60.0,0.0,1.0,30.0,-30.0",
    "3,2,2,25.0,1.0,0.0,0.0,0.0,70.0,0.0,1.0,30.0,-30.0",
]


def ratings(version, rating):
    return ",".join(
        f"{rating * share:.1f}" for share in [1, 1.2, 1.4, 1.5, *[0] * 8][: 12 if version > 33 else 3]
    )


def line(version, start, end, x, rating=0, circuit="1", status=1, length=0.0):
    name = f"'LINE {start}-{end}'," * (version > 33)
    fields = f"{x / 10:.4f},{x},0.02,{name}{ratings(version, rating)},0.0,0.0,0.0,0.0,{status},1,{length}"
    return f"{start},{end},'{circuit} ',{fields},1,1.0"


def generator(version, bus, unit, output, most, least=0.0, status=1, voltage=1.03):
    node = "0," * (version > 34)
    fields = (
        f"{output},5.0,150.0,-90.0,{voltage},0,{node}400.0,0.0,0.2,0.0,0.0,1.0,{status},100.0,{most},{least}"
    )
    return f"{bus},'{unit} ',{fields}"


def winding(version, ratio, nominal=0.0, angle=0.0, rating=0, control=0, table=0):
    node = "0," * (version > 34)
    regulation = f"{control},0,{node}1.1,0.9,1.1,0.9,33,{table},0.0,0.0"
    return f"{ratio},{nominal},{angle},{ratings(version, rating)},{regulation}"


def transformer(version, impedance="0.002,0.08,100.0", codes="1,1,1", second="1.0,0.0", ratio=0.98, **first):
    head = f"3,4,0,'T1',{codes},0.0,0.0,2,'STEP DOWN',1,1,1.0"
    return [head, impedance, winding(version, ratio, **{"rating": 80} | first), second]


def three_winding(version, status=1):
    """Between buses 2, 3 and 4, with star reactances of 0.12, -0.02 and 0.18."""
    return [
        f"2,3,4,'A ',1,2,1,0.0,0.0,2,'TERTIARY',{status},1,1.0",
        "0.0,0.2,200.0,0.0,0.08,50.0,0.0,0.3,100.0,1.01,-1.0",
        *(winding(version, ratio, rating=rating) for ratio, rating in ((1.05, 90), (1.0, 70), (0.95, 30))),
    ]


def sections(version):
    """Four buses, with 150 MW of load and a dispatch of 152 MW."""
    switched = ["4,1,0,1,1.05,0.95,0,100.0,' ',6.0,2,3.0", "4,'1',1,0,1,1.05,0.95,0,0,100.0,' ',6.0,1,2,3.0"]
    return {
        "system": ["GENERAL, THRSHZ=0.0001"],
        "bus": BUSES,
        "load": [
            "3,'1 ',1,8,2,70.0,20.0,0.0,0.0,0.0,0.0,1,1",
            "3,'2 ',1,8,2,30.0,10.0,0.0,0.0,0.0,0.0,1,1",
            "3,'3 ',0,8,2,500.0,10.0,0.0,0.0,0.0,0.0,1,1",
            "4,'1 ',1,8,2,50.0,15.0,0.0,0.0,0.0,0.0,1,1",
        ],
        "shunt": ["3,'1 ',1,0.0,12.0"],
        "generator": [
            generator(version, 1, "1", 92.0, 300.0),
            generator(version, 2, "G1", 60.0, 100.0, 10.0, voltage=1.02),
            generator(version, 2, "G2", 0.0, 50.0, status=0, voltage=1.02),
        ],
        "line": [
            line(version, 1, 2, 0.1, 100, length=40.0),
            line(version, 1, 3, 0.1, 110, length=50.5),
            line(version, 2, 3, 0.2),
            line(version, 2, 3, 0.2, 60, circuit="B", status=0),
        ],
        "transformer": transformer(version),
        "area": ["7,1,0.0,10.0,'UP'", "8,0,0.0,10.0,'DOWN'"],
        "zone": ["1,'HILLS'", "2,'COAST'"],
        "switched_shunt": [switched[version > 34]],
    }


def raw_text(version=33, base=100.0, **changes):
    """The bus records start on line 4, up to version 33."""
    content = sections(version) | changes
    names = [name for name in TITLES if version >= SINCE.get(name, 0)]
    lines = [f"0, {base}, {version}, 0, 1, 60.00 / a comment", "A small grid", ""]
    for name, following in zip(names, [*names[1:], None], strict=True):
        lines += content.get(name, [])
        lines.append(
            f"0 / END OF {TITLES[name]} DATA" + (f", BEGIN {TITLES[following]} DATA" if following else "")
        )
    return "\n".join([*lines, "Q", ""])


def write_raw(folder, text=None, **changes):
    path = folder / "grid.raw"
    content = text or raw_text(**changes)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_raw(folder, text=None, **changes):
    return read(write_raw(folder, text, **changes))
