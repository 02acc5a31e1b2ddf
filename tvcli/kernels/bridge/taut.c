/* tvcli.kernels._taut: see _taut.pyi. */
#include "loans.h"

#include "taut.h"

static PyObject *py_pull_taut(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *data, *weights, *values, *dual;
    Signal signal;
    Py_ssize_t start, pause, length = ANY_LENGTH;
    if (!PyArg_ParseTuple(args, "OOd(dd)OOnn", &data, &weights, &signal.lam, &signal.first_dual,
                          &signal.last_dual, &values, &dual, &start, &pause))
        return NULL;
    Loans loans = {0};
    signal.data = borrow(&loans, data, "d", &length, READ);
    signal.weights = borrow(&loans, weights, "d", &length, OPTIONAL);
    signal.values = borrow(&loans, values, "d", &length, WRITE);
    signal.dual = borrow(&loans, dual, "d", &length, WRITE);
    signal.length = length;
    if (start < 0) refuse(&loans, "the start is negative");
    if (!loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        start = pull_taut(&signal, start, pause);
        Py_END_ALLOW_THREADS
    }
    if (!repay(&loans)) return NULL;
    return start < 0 ? PyErr_NoMemory() : PyLong_FromSsize_t(start);
}

static PyObject *py_lay_flat(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *data, *values, *dual;
    Signal signal = {0};
    Py_ssize_t length = ANY_LENGTH;
    if (!PyArg_ParseTuple(args, "OdOO", &data, &signal.lam, &values, &dual)) return NULL;
    Loans loans = {0};
    signal.data = borrow(&loans, data, "d", &length, READ);
    signal.values = borrow(&loans, values, "d", &length, WRITE);
    signal.dual = borrow(&loans, dual, "d", &length, WRITE);
    signal.length = length;
    if (length < 1) refuse(&loans, "the signal is empty");
    bool is_flat = false;
    if (!loans.failed) {
        Py_BEGIN_ALLOW_THREADS
        is_flat = lay_flat(&signal);
        Py_END_ALLOW_THREADS
    }
    return repay(&loans) ? PyBool_FromLong(is_flat) : NULL;
}

static PyMethodDef functions[] = {
    {"pull_taut", py_pull_taut, METH_VARARGS, NULL},
    {"lay_flat", py_lay_flat, METH_VARARGS, NULL},
    {0},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_taut", .m_methods = functions};

PyMODINIT_FUNC PyInit__taut(void) { return PyModuleDef_Init(&definition); }
