"""A model as text that loses nothing, which is its identity in every process."""

import hashlib
from dataclasses import dataclass

import stim


@dataclass(frozen=True)
class ModelText:
    """A circuit or an error model, with every probability in full.

    stim's own text and pickle of a circuit round probabilities to six digits.
    """

    is_circuit: bool
    text: str

    @classmethod
    def of(cls, model: stim.Circuit | stim.DetectorErrorModel) -> "ModelText":
        if isinstance(model, stim.Circuit):
            return cls(True, "".join(_circuit_lines(model)))
        return cls(False, f"{model}\n")

    def parse(self) -> stim.Circuit | stim.DetectorErrorModel:
        return stim.Circuit(self.text) if self.is_circuit else stim.DetectorErrorModel(self.text)

    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:32]


def _circuit_lines(circuit: stim.Circuit, indent: str = "") -> list[str]:
    lines = []
    for step in circuit:
        if isinstance(step, stim.CircuitRepeatBlock):
            lines.append(f"{indent}REPEAT {step.repeat_count} {{\n")
            lines += _circuit_lines(step.body_copy(), indent + "    ")
            lines.append(f"{indent}}}\n")
            continue
        line = str(step)
        if arguments := step.gate_args_copy():
            # Targets hold no round brackets, and arguments no nested ones; a tag may hold either.
            exact = ", ".join(repr(argument).removesuffix(".0") for argument in arguments)
            line = f"{line[: line.rindex('(')]}({exact}{line[line.rindex(')') :]}"
        lines.append(f"{indent}{line}\n")
    return lines
