import cirq

import cirq_gauge as cg

a, b = cirq.LineQubit.range(2)


class Named(cirq.KeyCondition):
    def __init__(self, name):
        super().__init__(cirq.MeasurementKey(name))


def test_a_condition_with_its_own_constructor_follows_a_renamed_key():
    flip = cirq.X(b).with_classical_controls(Named("m"))
    body = cirq.FrozenCircuit(cirq.X(a), cirq.measure(a, key="m"), flip)
    renamed = cirq.CircuitOperation(body, measurement_key_map={"m": "z"})
    result = cg.TensorNetworkSimulator().run(cirq.Circuit(renamed, cirq.measure(b, key="b")))
    assert result.measurements["b"].tolist() == [[1]]


def test_the_records_of_a_state_go_through_json():
    result = cg.TensorNetworkSimulator().simulate(cirq.Circuit(cirq.X(a), cirq.measure(a, key="m")))
    store = result.get_state_containing_qubit(a).classical_data
    assert cirq.read_json(json_text=cirq.to_json(store)).get_int(cirq.MeasurementKey("m")) == 1
