/* tvcli.kernels._trend: see _trend.pyi. */
#include "loans.h"

#include "trend.h"

/* Every function starts with the signal and its pieces. */
typedef struct {
    PyObject *positions, *weights, *data, *starts, *signs;
    Signal signal;
    Pieces pieces;
    Loans loans;
} Call;

#define SHARED_FORMAT "(OOOi)OO"
#define SHARED(call) \
    &call.positions, &call.weights, &call.data, &call.signal.order, &call.starts, &call.signs

static void borrow_shared(Call *call, int mode) {
    Loans *loans = &call->loans;
    Py_ssize_t length = ANY_LENGTH, count = ANY_LENGTH;
    call->signal.positions = borrow(loans, call->positions, "d", &length, READ);
    call->signal.weights = borrow(loans, call->weights, "d", &length, READ);
    call->signal.data = borrow(loans, call->data, "d", &length, READ);
    const int32_t *starts = call->pieces.starts = borrow(loans, call->starts, "i", &count, mode);
    call->pieces.signs = borrow(loans, call->signs, "b", &count, mode);
    call->signal.length = length;
    call->pieces.count = count;
    if (loans->failed) return;
    int order = call->signal.order;
    bool is_sound = (order == 1 || order == 2) && length <= INT32_MAX && count > 0 &&
                    starts[0] == 0 && starts[count - 1] < length - order;
    for (Py_ssize_t j = 1; j < count; j++) is_sound &= starts[j - 1] < starts[j];
    if (!is_sound) refuse(loans, "the pieces do not suit the signal");
}

static void *borrow_doubles(Call *call, PyObject *array, Py_ssize_t length, int mode) {
    return borrow(&call->loans, array, "d", &length, mode);
}

static Dual borrow_dual(Call *call, PyObject *array, int mode) {
    double *high = borrow_doubles(call, array, 2 * call->signal.length, mode);
    return (Dual){high, high ? high + call->signal.length : NULL};
}

static PyObject *py_sum_moments(PyObject *Py_UNUSED(module), PyObject *args) {
    Call call = {0};
    PyObject *sums;
    if (!PyArg_ParseTuple(args, SHARED_FORMAT "O", SHARED(call), &sums)) return NULL;
    borrow_shared(&call, READ);
    Moments *moments = borrow_doubles(&call, sums, 8 * call.pieces.count, WRITE);
    if (!call.loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        sum_moments(&call.signal, &call.pieces, moments);
        Py_END_ALLOW_THREADS
    }
    return repay(&call.loans) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_fit(PyObject *Py_UNUSED(module), PyObject *args) {
    Call call = {0};
    PyObject *sums, *shapes, *sizes, *room;
    double lam;
    Py_ssize_t reach;
    if (!PyArg_ParseTuple(args, SHARED_FORMAT "OdOOOn", SHARED(call), &sums, &lam, &shapes, &room,
                          &sizes, &reach))
        return NULL;
    borrow_shared(&call, sizes == Py_None ? READ : WRITE);
    Py_ssize_t count = call.pieces.count;
    Moments *moments = borrow_doubles(&call, sums, 8 * count, WRITE);
    Polynomial *polynomials = borrow_doubles(&call, shapes, 3 * count, WRITE);
    double *scratch = borrow_doubles(&call, room, SCRATCH_PER_PIECE * (count + 2), WRITE);
    double *bends = borrow_doubles(&call, sizes, count, WRITE | OPTIONAL);
    if (reach < 0 || reach > INT32_MAX) refuse(&call.loans, "the reach is out of range");
    if (!call.loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        fit(&call.signal, &call.pieces, moments, lam, polynomials, scratch);
        if (bends)
            drop_knots(&call.signal, &call.pieces, moments, polynomials, bends, reach, scratch);
        Py_END_ALLOW_THREADS
    }
    return repay(&call.loans) ? PyLong_FromSsize_t(call.pieces.count) : NULL;
}

static PyObject *py_integrate(PyObject *Py_UNUSED(module), PyObject *args) {
    Call call = {0};
    PyObject *shapes, *field;
    double lam, squares = 0;
    if (!PyArg_ParseTuple(args, SHARED_FORMAT "OdO", SHARED(call), &shapes, &lam, &field))
        return NULL;
    borrow_shared(&call, READ);
    Polynomial *polynomials = borrow_doubles(&call, shapes, 3 * call.pieces.count, READ);
    Dual dual = borrow_dual(&call, field, WRITE);
    if (!call.loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        squares = integrate(&call.signal, &call.pieces, polynomials, lam, dual);
        Py_END_ALLOW_THREADS
    }
    return repay(&call.loans) ? PyFloat_FromDouble(squares) : NULL;
}

static PyObject *py_add_knots(PyObject *Py_UNUSED(module), PyObject *args) {
    Call call = {0};
    PyObject *sizes, *field, *starts, *signs, *more_sizes;
    double limit;
    if (!PyArg_ParseTuple(args, SHARED_FORMAT "OOd(OOO)", SHARED(call), &sizes, &field, &limit,
                          &starts, &signs, &more_sizes))
        return NULL;
    borrow_shared(&call, READ);
    Py_ssize_t length = call.signal.length;
    const double *bends = borrow_doubles(&call, sizes, call.pieces.count, READ);
    Dual dual = borrow_dual(&call, field, READ);
    Pieces more = {0};
    more.starts = borrow(&call.loans, starts, "i", &length, WRITE);
    more.signs = borrow(&call.loans, signs, "b", &length, WRITE);
    double *more_bends = borrow_doubles(&call, more_sizes, length, WRITE);
    if (!call.loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        add_knots(&call.signal, &call.pieces, bends, dual, limit, &more, more_bends);
        Py_END_ALLOW_THREADS
    }
    return repay(&call.loans) ? PyLong_FromSsize_t(more.count) : NULL;
}

static PyMethodDef functions[] = {{"sum_moments", py_sum_moments, METH_VARARGS, NULL},
                                  {"fit", py_fit, METH_VARARGS, NULL},
                                  {"integrate", py_integrate, METH_VARARGS, NULL},
                                  {"add_knots", py_add_knots, METH_VARARGS, NULL},
                                  {0}};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_trend", .m_methods = functions};

PyMODINIT_FUNC PyInit__trend(void) { return PyModuleDef_Init(&definition); }
