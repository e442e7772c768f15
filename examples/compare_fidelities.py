"""Should S3 on an open 8x8 patch fix the gauge? This script does the README's job:

cirq-gauge compare --group S3 --lattice 8x8 --eps 0.02 --fraction 0.8 --seed 1
"""

import argparse

import cirq_gauge as cg


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a 3x3 patch and few shots")
    side, shots = (3, 200) if parser.parse_args().quick else (8, 4000)

    group = cg.group("S3")
    code = cg.GaugeCode(group, cg.Lattice.hypercubic((side, side)))
    noise = cg.biased_noise(group, eps=0.02, eps_c=0.016)
    print(cg.compare(cg.wilson_state(code, beta=1.0), noise, shots=shots, seed=1, progress=True))


if __name__ == "__main__":
    main()
