def witness(report, label):
    """The point of an entry's witness as text, its claimed value and its actual one."""
    found = report[label].verdict.witness
    point = {str(name): str(value) for name, value in found.point.items()}
    return point, float(found.claimed), float(found.actual)
