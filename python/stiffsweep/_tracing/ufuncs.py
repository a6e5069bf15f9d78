"""The ufuncs of NumPy and scipy.special, by name, in the builder's operations."""

import math
import operator
from collections.abc import Callable
from typing import Any

from .symbol import Symbol

# Every argument of a rule is a Symbol. Any spares each formula a cast.
Rule = Callable[..., Any]

_MAX_BESSEL_ORDER = 1000


def _call(operation: str) -> Rule:
    return lambda first, *others: first.call(operation, *others)


exp, log, log1p, sqrt, sign, floor = map(_call, ("exp", "log", "log1p", "sqrt", "sign", "floor"))
maximum, select = _call("max"), _call("select")


def _expit(x: Any) -> Any:
    # Neither branch nor its derivative overflows.
    is_negative = x < 0
    small = exp(select(is_negative, x, -x))
    return select(is_negative, small, 1.0) / (1 + small)


def _logaddexp(a: Any, b: Any) -> Any:
    is_less = a < b
    return select(is_less, b, a) + log1p(exp(select(is_less, a - b, b - a)))


def _arcsinh(x: Any) -> Any:
    side = select(x < 0, -1.0, 1.0)
    return side * log1p(side * x + x * x / (1 + sqrt(1 + x * x)))


def _rint(x: Any) -> Any:
    up = floor(x + 0.5)
    return select(up - x == 0.5, 2 * floor(up / 2), up)


def _gamma(x: Any) -> Any:
    return select((x < 0) & (floor(x) % 2 == 1), -1.0, 1.0) * exp(x.call("lgamma"))


def _bessel(operation: str) -> Rule:
    def rule(order: Symbol, x: Symbol) -> Symbol:
        kind, value, *_ = order.recorder.nodes[order.place]
        if kind != "number" or not value.is_integer() or abs(value) > _MAX_BESSEL_ORDER:
            x.recorder.refuse(
                f"a Bessel function's order must be a fixed whole number up to {_MAX_BESSEL_ORDER}"
            )
        return order.call(operation, x)

    return rule


def _bessel_of_order(operation: str, order: int) -> Rule:
    return lambda x: x.recorder.lift(order).call(operation, x)


_SAME_NAME = "sign floor ceil sqrt exp expm1 log log1p log10 sin cos tan sinh cosh tanh erf erfc"

RULES: dict[str, Rule] = {
    **{name: _call(name) for name in _SAME_NAME.split()},
    **{f"arc{name}": _call(f"a{name}") for name in ("sin", "cos", "tan", "tan2")},
    **dict.fromkeys(("absolute", "fabs"), abs),
    **dict.fromkeys(("power", "float_power"), operator.pow),
    **dict.fromkeys(("positive", "conjugate", "real"), operator.pos),
    **dict.fromkeys(("logical_and", "bitwise_and"), operator.and_),
    **dict.fromkeys(("logical_or", "bitwise_or"), operator.or_),
    **dict.fromkeys(("logical_xor", "bitwise_xor"), operator.xor),
    **dict.fromkeys(("logical_not", "invert"), operator.invert),
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * (180 / math.pi)),
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "negative": operator.neg,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "maximum": maximum,
    "minimum": _call("min"),
    "fmax": lambda a, b: select((a > b) | (b != b), a, b),
    "fmin": lambda a, b: select((a < b) | (b != b), a, b),
    "clip": lambda x, low, high: maximum(low, x).call("min", high),
    "heaviside": lambda x, at_zero: select(x > 0, 1.0, select(x < 0, 0.0, at_zero)),
    "copysign": lambda x, y: select(y < 0, -abs(x), abs(x)),
    "fmod": lambda a, b: sign(a) * (abs(a) % abs(b)),
    "trunc": lambda x: x.astype(int),
    "rint": _rint,
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "cbrt": lambda x: sign(x) * abs(x) ** (1 / 3),
    "hypot": lambda a, b: sqrt(a * a + b * b),
    "exp2": lambda x: 2**x,
    "exp10": lambda x: 10**x,
    "log2": lambda x: log(x) / math.log(2),
    "logaddexp": _logaddexp,
    "arcsinh": _arcsinh,
    "arccosh": lambda x: log1p(x - 1 + sqrt((x - 1) * (x + 1))),
    "arctanh": lambda x: log1p(2 * x / (1 - x)) / 2,
    "expit": _expit,
    "log_expit": lambda x: -_logaddexp(x.recorder.lift(0), -x),
    "logit": lambda x: log(x / (1 - x)),
    "exprel": _call("exprel"),
    "xlogy": lambda x, y: select(x == 0, 0.0, x * log(y)),
    "ndtr": lambda x: (-x / math.sqrt(2)).call("erfc") / 2,
    "gammaln": _call("lgamma"),
    "gamma": _gamma,
    **{f"{kind}{n}": _bessel_of_order(f"bessel_{kind}", n) for kind in "jyi" for n in (0, 1)},
    **{name: _bessel(f"bessel_{name[0]}") for name in ("jv", "yv", "yn", "iv")},
}


def _as_method(rule: Rule) -> Rule:
    return lambda self: rule(self)


# On a plain array of objects, such as np.array([y[0], y[1]]), np.exp calls each item's exp().
for _name in (*_SAME_NAME.split(), "arcsin", "arccos", "arctan", "log2"):
    setattr(Symbol, _name, _as_method(RULES[_name]))
