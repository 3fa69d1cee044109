"""Prints what pylogix reads from the tags of the reference target at the given address, before and after writing."""

import sys

from pylogix import PLC  # type: ignore[import-untyped]


def main(address: str) -> None:
    # Slot 1 is the target's module.
    for size in 504, 4002:
        with PLC(address, 1) as plc:
            plc.ConnectionSize = size
            samples = [size - index for index in range(1200)]
            print(size, "write:", plc.Write("Samples[0]", samples).Status)
            print(size, "samples:", plc.Read("Samples[0]", 1200).Value == samples)

    with PLC(address, 1) as plc:
        names = ["Running", "Mode", "Speed", "Count", "Total", "Temperature", "Axis[0].Position"]
        print("first:", [plc.Read(name).Value for name in names])
        for name, value in zip(names, [False, -3, -1500, -7, 1 << 40, 0.5, -2.25]):
            plc.Write(name, value)
        print("together:", [reply.Value for reply in plc.Read(names)])
        plc.Write("Recipe[3]", [7, 8])
        print("recipe:", plc.Read("recipe[2]", 4).Value)
        print("missing:", plc.Read("Nothing").Status)
        print("read-only:", plc.Write("Serial", 1).Status)


if __name__ == "__main__":
    main(sys.argv[1])
