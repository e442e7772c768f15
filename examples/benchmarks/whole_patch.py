"""The baseline for `compare`: the restored fidelity with the whole patch contracted in every shot.

A link is a hyper-index and a plaquette a tensor in the bra and in the ket. A shot draws the errors,
draws each touched site's charge from its marginal, decodes and contracts the amplitude. Shots
without errors, or with a charge off the forest, are scored without that last contraction, and
quimb reuses the path of any network it has seen. Nothing is peeled, split or cached by value.
"""

import argparse
import functools
import time

import numpy as np
import quimb.tensor as qtn

import cirq_gauge as cg


class WholePatch:
    def __init__(self, code: cg.GaugeCode, beta: float, noise: cg.DiagonalChannel, decoder: str):
        self.group, self.lattice, self.noise = code.group, code.lattice, noise
        self.decoder = cg.decoder(decoder, code.group, code.lattice, noise)
        chi, table, inverse = (
            self.group.defining_character.real,
            self.group.table,
            self.group.inverse,
        )
        a, b, c, d = np.indices((self.group.order,) * 4)
        holonomy = table[table[a, b], table[inverse[c], inverse[d]]]
        self.plaquette = np.exp(beta * chi / (2 * chi[0]))[holonomy]
        self.norm = self.contract({}, {}, []).real

    @functools.cache  # noqa: B019 (one baseline lives for the whole run)
    def operator(self, error: int, with_adjoint: bool) -> np.ndarray:
        """T E T^dagger, after E^dagger if asked, with the axes (tail h, head h, bra, ket)."""
        group = self.group
        shift, label = divmod(error, group.order)
        matrix = np.zeros((group.order,) * 2, complex)
        matrix[group.table[shift], range(group.order)] = group.fourier_matrix[label].conj()
        matrix *= np.sqrt(group.order)
        back = group.table[group.table[group.inverse]].transpose(0, 2, 1)
        moved = matrix[back[..., None], back[..., None, :]]
        return matrix.conj().T @ moved if with_adjoint else moved

    def contract(self, operators: dict, sites: dict, output: list[str]) -> np.ndarray:
        tensors = list(sites.values())
        for path in self.lattice.plaquettes:
            bra = [f"u{link}" for link, _ in path]
            ket = [f"v{link}" if link in operators else f"u{link}" for link, _ in path]
            if bra == ket:
                tensors.append(qtn.Tensor(self.plaquette**2, bra))
            else:
                tensors += [qtn.Tensor(self.plaquette, inds) for inds in (bra, ket)]
        for link, array in operators.items():
            ends = self.lattice.ends[link]
            inds = [f"h{site}" for site in ends if site in sites] + [f"u{link}", f"v{link}"]
            tensors.append(
                qtn.Tensor(array[tuple(np.s_[:] if s in sites else 0 for s in ends)], inds)
            )
        result = qtn.tensor_contract(*tensors, output_inds=output, optimize="greedy")
        return result.data if output else result

    def shot(self, rng: np.random.Generator) -> float:
        weights = self.noise.weights.ravel()
        drawn = rng.choice(len(weights), self.lattice.num_links, p=weights)
        errors = {int(link): int(drawn[link]) for link in np.flatnonzero(drawn)}
        if not errors:
            return 1.0
        projectors = self.group.projector_weights / self.group.order
        operators = {link: self.operator(error, True) for link, error in errors.items()}
        syndrome, sites, chance = np.zeros(self.lattice.num_sites, int), {}, 1.0
        for site in np.unique(self.lattice.links[list(errors)]).tolist():
            sites[site] = qtn.Tensor(projectors, ["tau", f"h{site}"])
            odds = self.contract(operators, sites, ["tau"]).real.clip(0)
            syndrome[site] = tau = rng.choice(len(odds), p=odds / odds.sum())
            chance *= odds[tau] / odds.sum()
            sites[site] = qtn.Tensor(projectors[tau], [f"h{site}"])
        forest = self.decoder.decode(syndrome)
        if np.delete(syndrome, self.lattice.links[forest].ravel()).any():
            return 0.0
        operators = {link: self.operator(error, False) for link, error in errors.items()}
        amplitudes = self.contract(operators, sites, [f"u{link}" for link in forest]) / self.norm
        return self.group.order ** len(forest) * np.sum(abs(amplitudes) ** 2) / chance

    def restored(self, target_error: float, seed: int) -> cg.Estimate:
        rng, scores, stderr = np.random.default_rng(seed), [], 1.0
        while stderr > target_error:
            scores += [self.shot(rng) for _ in range(50)]
            stderr = np.std(scores) / np.sqrt(len(scores))
        return cg.Estimate(np.mean(scores), stderr, "whole patch", shots=len(scores))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a 2x2 patch and a loose error")
    shape, target = ((2, 2), 0.05) if parser.parse_args().quick else ((4, 4), 0.005)
    code = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic(shape))
    state, noise = cg.wilson_state(code), cg.biased_noise(code.group, 0.02, 0.016)
    cg.compare(state, noise, "med", shots=1, seed=0, exact=False)  # Imports and compiles.

    start = time.perf_counter()
    ours = cg.compare(state, noise, "med", target_error=target, seed=1).restored
    middle = time.perf_counter()
    theirs = WholePatch(code, 1.0, noise, "med").restored(target, seed=1)
    seconds = middle - start, time.perf_counter() - middle
    for name, found, taken in zip(("compare", "whole patch"), (ours, theirs), seconds, strict=True):
        fidelity = f"{found.value:.4f} +/- {found.stderr:.4f}"
        print(f"{code}, {name}: {fidelity}, {found.shots} shots, {taken:.2f} s")
    print(
        f"compare, with its three other fidelities, is {seconds[1] / seconds[0]:.0f} times as fast"
    )


if __name__ == "__main__":
    main()
