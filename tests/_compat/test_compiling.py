import copy

import numba
import numba.core.cpu
import numpy as np

import cirq_gauge as cg
from cirq_gauge._compat import jit, quimb_import
from cirq_gauge.decoders import bp_kernel


def test_quimb_is_left_as_it_was():
    decomp = quimb_import.quimb().decomp
    from quimb.core import njit

    assert njit.func is numba.njit
    assert decomp._compute_number_svals_to_keep_numba.signatures


def test_quimb_still_has_the_kernel_that_is_deferred():
    assert hasattr(quimb_import.quimb().decomp, quimb_import._UNUSED)


def test_numba_has_the_private_options():
    options = dict.fromkeys(jit._PRIVATE_OPTIONS, False)
    assert jit._supported(**options) == options


def test_kernels_compile_without_the_private_options(monkeypatch):
    monkeypatch.delattr(numba.core.cpu, "CPUTargetOptions")
    double = jit.plain_helper()(lambda x: 2 * x)
    kernel = jit.jit(_nrt=False, fastmath=True)(lambda x: double(x) + 1)
    assert kernel(3) == 7
    assert not set(jit._PRIVATE_OPTIONS) & {*kernel.targetoptions, *double.options}
    assert kernel.targetoptions["fastmath"]


def test_a_deferred_kernel_is_compiled_once_and_only_when_called():
    compiled = []
    double = quimb_import._on_first_call(lambda f: compiled.append(f) or f, lambda x: 2 * x)
    assert not compiled
    assert (double(1), double(x=2), len(compiled)) == (2, 4, 1)


def test_bp_has_one_signature():
    group, lattice = cg.group("S3"), cg.Lattice.hypercubic((1, 1))
    uneven = [cg.biased_noise(group, 0.01 * rate, 0) for rate in (1, 2, 3, 4)]
    syndrome = np.zeros(4, int)
    syndrome[lattice.links[3]] = 1
    for noise in None, uneven:
        decoder = cg.decoder("bp", group, lattice, noise)
        for one in decoder, copy.deepcopy(decoder):
            assert one.decode(syndrome).tolist() == [3]
    assert len(bp_kernel._decode.signatures) == 1
