"""What users see of the package: its names, and where errors say that they lie."""

import inspect

import pytest

import geonest as gn


def test_classes_print_under_their_public_names():
    classes = [value for name in dir(gn) if inspect.isclass(value := getattr(gn, name))]
    assert gn.InputError in classes
    assert {cls.__module__ for cls in classes} == {"geonest"}


def test_modules_complete_to_their_functions_alone():
    curves = ["line", "parabola", "quarter_circle", "scaled_parabola", "three_halves"]
    assert dir(gn.curves) == curves
    theory = [getattr(gn.nestedness, name) for name in dir(gn.nestedness)]
    assert len(theory) == 9
    assert {function.__module__ for function in theory} == {"geonest.nestedness"}


@pytest.mark.parametrize(
    ("arguments", "argument", "row"),
    [
        ({"sites": [[0, 0], [1, "x"]]}, "sites", 1),
        ({"sites": [[0, 0], [1, 1], [0, 0]]}, "sites", 2),
        ({"masses": [-1, 2]}, "masses", 0),
        ({"density": "x - 1"}, "density", None),
        ({"domain": (1, 1, 0, 0)}, "domain", None),
    ],
)
def test_an_error_carries_its_place(arguments, argument, row):
    with pytest.raises(gn.InputError) as caught:
        gn.Transport(**{"sites": [[0, 0], [1, 1]]} | arguments)
    assert (caught.value.argument, caught.value.row) == (argument, row)
