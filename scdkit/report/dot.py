"""A result's graph in Graphviz's language."""

from scdkit.results.result import Result

_COLOURS = {"noise": "black", "drift": "red", "both": "black:red"}


def to_dot(result: Result) -> str:
    lines = [f"{_quoted(name)}{_label(name)};" for name in result.variables]
    for edge in result.edges.dropna(axis="columns").to_dict("records"):
        scores = ("data_score",) if edge.get("required") else ("score", "frequency")  # these would be 1 by decree
        # Graphviz reserves `weight` for its layout, and wants it whole and positive.
        numbers = {"coefficient": edge["weight"]} | {key: edge[key] for key in scores if key in edge}
        attributes = [f'{key}="{value:.6g}"' for key, value in numbers.items()]
        if edge.get("required"):
            attributes.append('required=true, label="required", style=dotted')
        elif edge["in_drift"]:
            attributes.append("style=dashed")
        if "kind" in edge:
            attributes.append(f'kind="{edge["kind"]}", color="{_COLOURS[edge["kind"]]}"')
        lines.append(f"{_quoted(edge['cause'])} -> {_quoted(edge['effect'])} [{', '.join(attributes)}];")
    return "\n  ".join(["digraph scdkit {", *lines]) + "\n}\n"


def _quoted(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _label(name: str) -> str:
    """Graphviz reads HTML entities in a label, and takes a name that starts with % for an anonymous node's."""
    return f" [label={_quoted(name.replace('&', '&amp;'))}]" if "&" in name or name.startswith("%") else ""
