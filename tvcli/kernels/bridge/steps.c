/* tvcli.kernels._steps: see _steps.pyi. */
#include "loans.h"

#include "steps.h"

static PyObject *py_partition(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *data, *weights, *state, *found;
    Signal signal;
    Py_ssize_t first, stop, count, length = ANY_LENGTH, doubles = ANY_LENGTH;
    if (!PyArg_ParseTuple(args, "OOd(dd)OOnnn", &data, &weights, &signal.penalty, &signal.lowest,
                          &signal.highest, &found, &state, &count, &first, &stop))
        return NULL;
    Loans loans = {0};
    signal.data = borrow(&loans, data, "d", &length, READ);
    signal.weights = borrow(&loans, weights, "d", &length, READ);
    int32_t *last_starts = borrow(&loans, found, "i", &length, WRITE);
    Arc *arcs = borrow(&loans, state, "d", &doubles, WRITE);
    signal.length = length;
    Py_ssize_t room = doubles / (Py_ssize_t)(2 * sizeof(Arc) / sizeof(double));
    if (first < 0 || stop > length || length > INT32_MAX || count < 0 || count > room || room < 1)
        refuse(&loans, "the range or the count of arcs is out of bounds");
    if (!loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        count = partition(&signal, first, stop, arcs, count, room, last_starts);
        Py_END_ALLOW_THREADS
    }
    return repay(&loans) ? PyLong_FromSsize_t(count) : NULL;
}

static PyMethodDef functions[] = {{"partition", py_partition, METH_VARARGS, NULL}, {0}};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_steps", .m_methods = functions};

PyMODINIT_FUNC PyInit__steps(void) { return PyModuleDef_Init(&definition); }
