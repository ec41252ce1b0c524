"""The names of the files in a case's folder. docs/reference/outputs.md says what they hold."""

PAGE = "index.html"  # beside the folder of cases

DESIGN = "design.vtu"
HISTORY = "history.csv"
RECORD = "case.json"
SNAPSHOTS = "snapshots.npz"
FINISHING = "finishing"
CHECKPOINTS = "checkpoints"
PROGRESS = ".progress.json"

BASELINE = "baseline.json"
MONOLITH = "monolith.vtu"
MONOLITH_MESH = "monolith.msh"

OTHER_PITCH = "other_pitch.vtu"
WIDTH = "width.json"
METRICS = "metrics.json"
FIELDS = "fields.vtu"
MATCHED_MONOLITH = "monolith_matched.vtu"
CURVE = "curve.csv"
COURSE = "course.csv"
TOLERANCE = "tolerance.csv"
DATA_COPY = "parameters"  # with the suffix of the file that it copies
CARD = "card.json"
ANIMATION = "evolution.gif"

FIT = "fit.json"
FIT_TABLE = "fit.csv"
EXPERIMENTS = "experiments.json"
EXPERIMENT_TABLES = ("impedance", "voltammetry", "cycling", "rates")  # each a CSV file

PART = "part.json"
BEST_PLAIN = "best_plain"  # a folder, with the same files as the part
BEST_LATTICE = "best_lattice"
STL = "electrode.stl"
PRINT_FILE = "electrode.3mf"
PLAIN_STL = "best_plain.stl"  # beside the best plain pattern's `STL`, and the same
OUTLINE_SVG = "outline.svg"
OUTLINE_DXF = "outline.dxf"
PATTERN_DXF = "pattern.dxf"
DEPTH_MAP = "depth_map"  # the start of several names
CUT_DESIGN = "cut.vtu"
CUT_MESH = "cut.msh"
AS_BUILT = "as_built.json"
AS_BUILT_FIELDS = "as_built.vtu"

# What `Result.export` copies, as patterns.
PART_FILES = (
    *(STL, PRINT_FILE, OUTLINE_SVG, OUTLINE_DXF, PATTERN_DXF, f"{DEPTH_MAP}*"),
    *("negative.*", "positive.*"),
    *(f"{BEST_PLAIN}/*", f"{BEST_LATTICE}/*"),
)
