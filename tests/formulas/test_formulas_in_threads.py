import sys
from concurrent.futures import ThreadPoolExecutor

from distnls._formulas.formula import Formula


def test_equal_formulas_are_one_object_whichever_thread_makes_them():
    def make(_):
        return [Formula(f"x{j}") * 2.0 + 1.0 for j in range(3000)]

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            first, *others = pool.map(make, range(4))
    finally:
        sys.setswitchinterval(usual)
    assert all(a is b for other in others for a, b in zip(first, other, strict=True))
