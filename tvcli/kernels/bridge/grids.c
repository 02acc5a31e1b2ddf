/* tvcli.kernels._grids: see _grids.pyi. */
#include "loans.h"

#include "grid.h"

/* An array shaped ([axes,] channels, layers, lines, columns), contiguous along the columns. */
static Field borrow_field(Loans *loans, PyObject *array, const Grid *grid, int rank, int mode) {
    const Py_buffer *view = borrow_view(loans, array, "fd", mode | STRIDED);
    if (!view) return (Field){0};
    Py_ssize_t shape[] = {grid->axes, grid->channels, grid->size[LAYER], grid->size[LINE],
                          grid->size[COLUMN]};
    ptrdiff_t step[5] = {0};
    bool fits = view->ndim == rank;
    for (int k = 5 - rank, own = 0; fits && k < 5; k++, own++) {
        fits = view->shape[own] == shape[k];
        step[k] = view->strides[own] / view->itemsize;
    }
    if (!fits || (step[4] != 1 && shape[4] > 1)) refuse(loans, "an array has the wrong layout");
    return (Field){view->buf, view->itemsize == 8, step[0], step[1], {step[2], step[3], 1}};
}

static Grid borrow_grid(Loans *loans, PyObject *description, int mode) {
    Grid grid = {0};
    PyObject *gains, *bounds, *data, *weights, *values, *dual;
    int isotropic, coupled, l1;
    if (!PyArg_ParseTuple(description, "ii(nnn)OOpppOOOO", &grid.axes, &grid.channels,
                          &grid.size[LAYER], &grid.size[LINE], &grid.size[COLUMN], &gains, &bounds,
                          &isotropic, &coupled, &l1, &data, &weights, &values, &dual)) {
        loans->failed = true;
        return grid;
    }
    grid.isotropic = isotropic, grid.coupled = coupled, grid.l1 = l1;
    if (grid.axes < 1 || grid.axes > EXTENTS || grid.channels < 1 || grid.channels > MAX_CHANNELS ||
        grid.size[LAYER] < 1 || grid.size[LINE] < 1 || grid.size[COLUMN] < 1 ||
        (grid.axes < 2 && grid.size[LAYER] > 1) || (grid.axes < 3 && grid.size[LINE] > 1))
        refuse(loans, "the grid has an impossible size");
    Py_ssize_t gain_count = grid.axes * grid.channels, bound_count = 2 * grid.channels;
    grid.gains = borrow(loans, gains, "d", &gain_count, READ);
    grid.bounds = borrow(loans, bounds, "d", &bound_count, l1 || weights != Py_None ? READ : OPTIONAL);
    grid.data = borrow_field(loans, data, &grid, 4, READ);
    grid.weights = borrow_field(loans, weights, &grid, 4, OPTIONAL);
    grid.values = borrow_field(loans, values, &grid, 4, mode);
    grid.dual = borrow_field(loans, dual, &grid, 5, mode);
    if (grid.values.is_double != grid.dual.is_double) refuse(loans, "the precisions differ");
    return grid;
}

static bool laid_out_alike(const Grid *grid, const Field *a, const Field *b) {
    bool alike = a->is_double == b->is_double && (grid->channels == 1 || a->channel == b->channel);
    for (int extent = 0; extent < EXTENTS; extent++)
        alike = alike && (grid->size[extent] == 1 || a->stride[extent] == b->stride[extent]);
    return alike;
}

/* With slots, it may have any number of layers. */
static Lead borrow_lead(Loans *loans, PyObject *array, PyObject *slot_array, const Grid *grid) {
    Py_ssize_t layers = grid->size[LAYER];
    const int32_t *slots = borrow(loans, slot_array, "i", &layers, OPTIONAL);
    Grid kept = *grid;
    if (slots) kept.size[LAYER] = 0;
    for (Py_ssize_t layer = 0; slots && layer < layers; layer++) {
        if (slots[layer] < 0) refuse(loans, "a slot is negative");
        if (slots[layer] >= kept.size[LAYER]) kept.size[LAYER] = (ptrdiff_t)slots[layer] + 1;
    }
    Field field = borrow_field(loans, array, &kept, 4, WRITE);
    if (field.is_double != grid->values.is_double ||
        (grid->size[LINE] > 1 && field.stride[LINE] != grid->values.stride[LINE]))
        refuse(loans, "the arrays differ in precision or strides");
    return (Lead){field, slots};
}

static Isa usable(int isa) { return isa >= 0 && isa <= (int)widest_isa() ? (Isa)isa : PORTABLE; }

static PyObject *py_widest_isa(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args)) {
    return PyLong_FromLong(widest_isa());
}

static PyObject *py_pdhg_sweep(PyObject *Py_UNUSED(module), PyObject *args) {
    int isa;
    PyObject *description, *lead_array, *clear_array, *step_array, *slot_array;
    double radius;
    Band band;
    if (!PyArg_ParseTuple(args, "iO!OOdO(nnii)O", &isa, &PyTuple_Type, &description, &lead_array,
                          &clear_array, &radius, &step_array, &band.first, &band.stop,
                          &band.first_slope, &band.stop_slope, &slot_array))
        return NULL;
    Loans loans = {0};
    Grid grid = borrow_grid(&loans, description, WRITE);
    Lead lead = borrow_lead(&loans, lead_array, slot_array, &grid);
    const bool is_double = grid.values.is_double;
    Py_ssize_t numbers = ANY_LENGTH;
    const Step *steps = borrow(&loans, step_array, "d", &numbers, READ);
    const Py_ssize_t row = sizeof(Step) / sizeof(double);
    if (numbers % row) refuse(&loans, "a step has the wrong length");
    if (!laid_out_alike(&grid, &grid.dual, &grid.values) || grid.data.is_double != is_double ||
        (grid.weights.base && grid.weights.is_double != is_double))
        refuse(&loans, "the arrays differ in precision or strides");
    Grid plane = grid;
    plane.channels = 1;
    Field clear = borrow_field(&loans, clear_array, &plane, 4, OPTIONAL);
    if (clear.base && (!laid_out_alike(&plane, &clear, &grid.values) || grid.l1 ||
                       !grid.weights.base || grid.axes < 2))
        refuse(&loans, "holes need l2, weights, an image or a volume, and the same layout");
    if (!loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        pdhg_sweep(usable(isa), &grid, lead, clear.base, radius, steps, numbers / row, band);
        Py_END_ALLOW_THREADS
    }
    return repay(&loans) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_measure_gap(PyObject *Py_UNUSED(module), PyObject *args) {
    int isa;
    PyObject *description;
    Penalty penalty;
    Window window;
    if (!PyArg_ParseTuple(args, "iO!(dddd)(nnn)(nnn)", &isa, &PyTuple_Type, &description,
                          &penalty.lam, &penalty.beta, &penalty.huber, &penalty.cap,
                          &window.first[LAYER], &window.first[LINE], &window.first[COLUMN],
                          &window.stop[LAYER], &window.stop[LINE], &window.stop[COLUMN]))
        return NULL;
    Loans loans = {0};
    Grid grid = borrow_grid(&loans, description, READ);
    for (int extent = 0; extent < EXTENTS; extent++)
        if (window.first[extent] < 0 || window.stop[extent] > grid.size[extent])
            refuse(&loans, "the window leaves the grid");
    double totals[TOTALS];
    if (!loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        measure_gap(usable(isa), &grid, penalty, window, totals);
        Py_END_ALLOW_THREADS
    }
    if (!repay(&loans)) return NULL;
    return Py_BuildValue("ddddd", totals[MISFIT], totals[PENALTY], totals[FIT_SLACK],
                         totals[PENALTY_SLACK], totals[DUAL_SQUARED]);
}

static PyMethodDef functions[] = {
    {"widest_isa", py_widest_isa, METH_NOARGS, NULL},
    {"pdhg_sweep", py_pdhg_sweep, METH_VARARGS, NULL},
    {"measure_gap", py_measure_gap, METH_VARARGS, NULL},
    {0},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_grids", .m_methods = functions};

PyMODINIT_FUNC PyInit__grids(void) { return PyModuleDef_Init(&definition); }
