/* tvcli.kernels._mixtures: see _mixtures.pyi. */
#include "loans.h"

#include "mixtures.h"

static Isa usable(int isa) { return isa >= 0 && isa <= (int)widest_isa() ? (Isa)isa : PORTABLE; }

static void *borrow_exactly(Loans *loans, PyObject *array, const char *types, Py_ssize_t length,
                            int mode) {
    return borrow(loans, array, types, &length, mode);
}

static Mixture borrow_mixture(Loans *loans, PyObject *description) {
    Mixture m = {0};
    PyObject *gains, *codes, *bonds;
    if (!PyArg_ParseTuple(description, "iip(nnn)(ddd)(ddd)OOO", &m.axes, &m.channels, &m.coupled,
                          &m.size[LAYER], &m.size[LINE], &m.size[COLUMN], &m.spacing[LAYER],
                          &m.spacing[LINE], &m.spacing[COLUMN], &m.strength[FIRST_ORDER],
                          &m.strength[SECOND_ORDER], &m.strength[GRAPH], &gains, &codes, &bonds)) {
        loans->failed = true;
        return m;
    }
    if (m.axes < 2 || m.axes > EXTENTS || m.channels < 1 || m.size[LAYER] < 1 || m.size[LINE] < 1 ||
        m.size[COLUMN] < 1 || (m.axes == 2 && m.size[LAYER] > 1) ||
        (m.axes > 2 && m.strength[GRAPH] > 0))
        refuse(loans, "the grid has an impossible size");
    m.gains = borrow_exactly(loans, gains, "d", m.channels, READ);
    if (m.strength[GRAPH] > 0) {
        Py_ssize_t edges = m.size[LINE] * NEIGHBOURS * m.size[COLUMN];
        m.codes = borrow_exactly(loans, codes, "B", edges, READ);
        m.bonds = borrow_exactly(loans, bonds, "B", edges, READ);
    }
    return m;
}

static void *borrow_with_margins(Loans *loans, PyObject *array, const Mixture *mixture,
                                 bool is_double, Py_ssize_t samples) {
    Py_ssize_t spare = margin(mixture);
    char *start = borrow_exactly(loans, array, is_double ? "d" : "f", samples + 2 * spare, WRITE);
    return start ? start + spare * (is_double ? sizeof(double) : sizeof(float)) : NULL;
}

static PyObject *py_sweep(PyObject *Py_UNUSED(module), PyObject *args) {
    int isa, pass, is_double, is_dual_double;
    PyObject *description, *point, *pull, *dual, *values, *data, *weights, *steps, *bounds, *sums;
    Sweep s = {0};
    Py_ssize_t first, stop, band, stride;
    if (!PyArg_ParseTuple(args, "iiO!(ppOOOOOOOOO)(dddddd)(nnnn)", &isa, &pass, &PyTuple_Type,
                          &description, &is_double, &is_dual_double, &point, &pull, &dual, &values,
                          &data, &weights, &steps, &bounds, &sums, &s.sigma[FIRST_ORDER],
                          &s.sigma[SECOND_ORDER], &s.sigma[GRAPH], &s.tau, &s.theta, &s.lam, &first,
                          &stop, &band, &stride))
        return NULL;
    Loans loans = {0};
    Mixture mixture = borrow_mixture(&loans, description);
    Py_ssize_t rows = mixture.size[LAYER] * mixture.size[LINE], components = 0;
    Py_ssize_t samples = mixture.channels * rows * mixture.size[COLUMN];
    for (int term = 0; term < TERMS; term++) components += count_components(&mixture, term);
    bool is_step = pass == ASCEND || pass == DESCEND;
    if (pass < 0 || pass >= PASSES || (is_step ? is_double != is_dual_double : !is_double))
        refuse(&loans, "the pass cannot run in this precision");
    if (first < 0 || stop > rows || band < 1 || stride < 1) refuse(&loans, "the rows leave the grid");
    const char *type = is_double ? "d" : "f";
    s.is_double = is_double, s.is_dual_double = is_dual_double;
    s.pull = borrow_with_margins(&loans, pull, &mixture, is_double, samples);
    if (pass != COUNT_DEGREES) {
        s.point = borrow_with_margins(&loans, point, &mixture, is_double, samples);
        s.dual = borrow_exactly(&loans, dual, is_dual_double ? "d" : "f", components * samples,
                                is_step ? WRITE : READ);
        s.data = borrow_exactly(&loans, data, type, samples, READ);
        s.weights = borrow_exactly(&loans, weights, type, samples, is_step ? READ : OPTIONAL);
        s.bounds = borrow_exactly(&loans, bounds, "d", 2 * mixture.channels, READ);
        if (!is_step) s.sums = borrow_exactly(&loans, sums, "d", SUMS * rows, WRITE);
    }
    if (is_step) {
        s.values = borrow_exactly(&loans, values, type, samples, WRITE);
        s.steps = borrow_exactly(&loans, steps, type, samples, READ);
    }
    if (!loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        for (Py_ssize_t row = first; row < stop; row += stride)
            sweep_rows(usable(isa), (Pass)pass, &mixture, &s, (Rows){row, LESSER(row + band, stop)});
        Py_END_ALLOW_THREADS
    }
    return repay(&loans) ? Py_NewRef(Py_None) : NULL;
}

static Py_ssize_t padded(Py_ssize_t size, int tile) {
    return (size + tile - 1) / tile * tile + 2 * BORDER;
}

static void borrow_picture(Loans *loans, Picture *picture, PyObject *values, PyObject *precision,
                           Py_ssize_t top) {
    if (picture->channels < 1 || picture->columns < 1 || top < 0 || top >= picture->lines ||
        top % TILE_LINES)
        refuse(loans, "the tiles leave the picture");
    picture->pitch = padded(picture->columns, TILE_COLUMNS);
    picture->plane = padded(picture->lines, TILE_LINES) * picture->pitch;
    picture->values = borrow_exactly(loans, values, "f", picture->channels * picture->plane, READ);
    picture->precision = borrow_exactly(loans, precision, "f", picture->plane, READ);
}

static PyObject *py_shrink_blocks(PyObject *Py_UNUSED(module), PyObject *args) {
    int isa;
    Picture picture;
    PyObject *values, *precision, *pilot_array;
    float threshold;
    Py_ssize_t top;
    if (!PyArg_ParseTuple(args, "i(inn)OOfOn", &isa, &picture.channels, &picture.lines,
                          &picture.columns, &values, &precision, &threshold, &pilot_array, &top))
        return NULL;
    Loans loans = {0};
    borrow_picture(&loans, &picture, values, precision, top);
    float *pilot = borrow_exactly(&loans, pilot_array, "f", picture.channels * picture.plane, WRITE);
    if (!loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        shrink_blocks(usable(isa), &picture, threshold, top, pilot);
        Py_END_ALLOW_THREADS
    }
    return repay(&loans) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_join_similar(PyObject *Py_UNUSED(module), PyObject *args) {
    int isa;
    Picture pilot;
    Likeness like;
    PyObject *values, *precision, *code_array, *bond_array;
    Py_ssize_t top;
    if (!PyArg_ParseTuple(args, "i(inn)OO((fffff)fff)OOn", &isa, &pilot.channels, &pilot.lines,
                          &pilot.columns, &values, &precision, &like.window[0], &like.window[1],
                          &like.window[2], &like.window[3], &like.window[4], &like.width,
                          &like.remoteness, &like.loneliness, &code_array, &bond_array, &top))
        return NULL;
    Loans loans = {0};
    borrow_picture(&loans, &pilot, values, precision, top);
    Py_ssize_t edges = pilot.lines * NEIGHBOURS * pilot.columns;
    uint8_t *codes = borrow_exactly(&loans, code_array, "B", edges, WRITE);
    uint8_t *bonds = borrow_exactly(&loans, bond_array, "B", edges, WRITE);
    if (!loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        join_similar(usable(isa), &pilot, &like, top, codes, bonds);
        Py_END_ALLOW_THREADS
    }
    return repay(&loans) ? Py_NewRef(Py_None) : NULL;
}

static PyMethodDef functions[] = {
    {"sweep", py_sweep, METH_VARARGS, NULL},
    {"shrink_blocks", py_shrink_blocks, METH_VARARGS, NULL},
    {"join_similar", py_join_similar, METH_VARARGS, NULL},
    {0},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_mixtures", .m_methods = functions};

PyMODINIT_FUNC PyInit__mixtures(void) { return PyModuleDef_Init(&definition); }
