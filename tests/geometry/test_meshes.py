import numpy as np
import pytest
import trimesh

from cosim import InputError
from cosim.geometry import mesh_files
from cosim.geometry.decomposition import convex_pieces
from cosim.geometry.mesh_files import cached_pieces, read_objects
from cosim.geometry.shapes import Mesh, hull, mass_distribution
from tests.cells import housing, ring

BOWL = trimesh.creation.revolve(
    [[0, 0], [0.04, 0], [0.07, 0.05], [0.066, 0.05], [0.038, 0.004], [0, 0.004]], sections=12
)


def ours(mesh):
    return Mesh(np.array(mesh.vertices), np.array(mesh.faces))


def whole(path):
    return Mesh.joined([mesh for mesh, _ in read_objects(path)])


@pytest.mark.parametrize("name", ["a.stl", "a.STL", "ascii.stl", "a.obj", "a.dae", "a.glb"])
def test_every_format_gives_the_same_shape(tmp_path, name):
    mesh = housing().apply_translation((0.1, 0.2, 0.3))
    mesh.export(tmp_path / name, file_type="stl_ascii" if "ascii" in name else name[-3:].lower())
    assert whole(tmp_path / name).bounds == pytest.approx(mesh.bounds, abs=1e-6)
    assert whole(tmp_path / name).volume == pytest.approx(mesh.volume, rel=1e-4)


@pytest.mark.parametrize("kind", ["obj", "stl_ascii"])
def test_a_text_mesh_may_be_in_utf_16_with_any_line_ends(tmp_path, kind):
    (path := tmp_path / f"a.{kind[:3]}").write_bytes(
        housing().export(file_type=kind).replace("\n", "\r").encode("utf-16")
    )
    assert whole(path).volume == pytest.approx(housing().volume, rel=1e-4)


def test_every_object_of_an_obj_counts_and_a_dae_comes_in_metres(tmp_path):
    (tmp_path / "two.obj").write_text(
        "o a\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\no b\nv 0 0 5\nv 1 0 5\nv 0 1 5\nf 4 5 6\n"
    )
    assert whole(tmp_path / "two.obj").bounds[1].tolist() == [1, 1, 5]
    text = trimesh.creation.box((20, 30, 40)).export(file_type="dae").decode()
    (tmp_path / "mm.dae").write_text(text.replace("<up_axis>", '<unit meter="0.001" name="mm"/><up_axis>'))
    assert whole(tmp_path / "mm.dae").bounds[1] == pytest.approx((0.01, 0.015, 0.02))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.stl", b"not a mesh", "no triangles|cannot be read"),
        ("a.glb", b"not a mesh", "cannot be read as GLB"),
        ("a.dae", b"<html/>", "no triangles|cannot be read"),
        ("a.obj", b"v nan 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "not numbers"),
        ("a.stl", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.fbx", b"", "no mesh file that cosim reads"),
    ],
)
def test_a_bad_mesh_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*({message})"):
        read_objects(tmp_path / name)


@pytest.mark.parametrize(
    "mesh",
    [ring(), ring(0.08, 0.1, 0.002), BOWL, housing(), housing().invert()],
    ids=["ring", "washer", "bowl", "housing", "inside out"],
)
def test_convex_pieces_fill_the_mesh_and_leave_its_hollow_open(mesh):
    pieces, error = convex_pieces(ours(mesh))
    assert sum(piece.volume for piece in pieces) == pytest.approx(abs(mesh.volume), rel=0.01)
    assert Mesh.joined(pieces).bounds == pytest.approx(mesh.bounds, abs=1e-6)
    assert error < 2e-4


def test_pieces_come_from_the_cache_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_CACHE", str(tmp_path))
    monkeypatch.setattr(mesh_files, "_pieces", {})
    first, _ = cached_pieces(mesh := ours(housing(0.05)))
    with monkeypatch.context() as patch:
        patch.setattr(mesh_files, "_pieces", {})
        patch.setattr(mesh_files, "convex_pieces", None)
        assert [piece.vertices.tolist() for piece in cached_pieces(mesh)[0]] == [
            piece.vertices.tolist() for piece in first
        ]
    next(tmp_path.iterdir()).write_bytes(b"PK damaged")
    monkeypatch.setattr(mesh_files, "_pieces", {})
    assert len(cached_pieces(mesh)[0]) == len(first)


def test_the_centre_of_mass_and_the_inertia_are_those_of_the_solid():
    mesh = housing()
    centre, inertia = mass_distribution([ours(mesh)])
    assert centre == pytest.approx(mesh.center_mass)
    assert inertia == pytest.approx(mesh.moment_inertia / mesh.mass)


def test_a_fine_mesh_is_made_coarse_and_keeps_its_size():
    ball = ours(trimesh.creation.icosphere(5, 0.1))
    for coarse, most in ((ball.simplified(2000), 2000), (hull(ball.vertices), 512)):
        assert len(coarse.faces) <= most
        assert coarse.volume == pytest.approx(ball.volume, rel=0.04)


def step_file(mesh):
    """A faceted solid, in millimetres."""
    lines = []

    def add(text):
        lines.append(f"#{len(lines) + 1}={text};")
        return f"#{len(lines)}"

    def triple(kind, values):
        return add(f"{kind}('',({','.join(f'{value:.6f}' for value in values)}))")

    points, faces = [triple("CARTESIAN_POINT", vertex) for vertex in mesh.vertices], []
    for face, normal in zip(mesh.faces, mesh.face_normals, strict=True):
        loop = add(f"POLY_LOOP('',({','.join(points[index] for index in face)}))")
        axes = add(f"AXIS2_PLACEMENT_3D('',{points[face[0]]},{triple('DIRECTION', normal)},$)")
        bound, plane = add(f"FACE_OUTER_BOUND('',{loop},.T.)"), add(f"PLANE('',{axes})")
        faces.append(add(f"FACE_SURFACE('',({bound}),{plane},.T.)"))
    shell = add(f"CLOSED_SHELL('',({','.join(faces)}))")
    solid, unit = add(f"FACETED_BREP('',{shell})"), add("(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.))")
    space = add(
        f"(GEOMETRIC_REPRESENTATION_CONTEXT(3)GLOBAL_UNIT_ASSIGNED_CONTEXT(({unit}))REPRESENTATION_CONTEXT('',''))"
    )
    shape, use = add(f"FACETED_BREP_SHAPE_REPRESENTATION('',({solid}),{space})"), add("APPLICATION_CONTEXT('')")
    contexts = add(f"PRODUCT_CONTEXT('',{use},'mechanical')"), add(f"PRODUCT_DEFINITION_CONTEXT('',{use},'design')")
    product = add(f"PRODUCT('a','a','',({contexts[0]}))")
    formation = add(f"PRODUCT_DEFINITION_FORMATION('','',{product})")
    definition = add(f"PRODUCT_DEFINITION('','',{formation},{contexts[1]})")
    add("SHAPE_DEFINITION_REPRESENTATION(" + add(f"PRODUCT_DEFINITION_SHAPE('','',{definition})") + f",{shape})")
    header = "FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));"
    return "\n".join(["ISO-10303-21;HEADER;", header, "ENDSEC;DATA;", *lines, "ENDSEC;END-ISO-10303-21;"])


def test_a_step_file_comes_in_metres_with_its_own_axes(tmp_path):
    pytest.importorskip("cascadio", reason="the step extra is not installed")
    (tmp_path / "a.step").write_text(step_file(trimesh.creation.box((20, 30, 40))))
    assert whole(tmp_path / "a.step").bounds[1] == pytest.approx((0.01, 0.015, 0.02))
