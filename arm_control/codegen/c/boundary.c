/* The one CPython extension: calls any compiled kernel on NumPy arrays, as a single call, a batch
 * or a loop. The call boundary costs more than the maths, so it takes only arguments that need no
 * conversion, checks every shape, and hands all others to a Python function. */
#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>
#include <stddef.h>

#define MOST_ARRAYS 256
#define MOST_PARTS 512
#define MOST_AXES 3
#define SINGLE (-1)
#define LEAF (-1)
#define ABSENT (-2)
/* A loop feeds a result back in, so it is still held while the next two are made. */
#define KEPT 3
#define FEWEST_KEPT 5 /* leaves. Smaller results go to users, who could not resize a kept array. */
#define LARGEST_KEPT 16384 /* numbers */

typedef void single_kernel(const double *const *in, double *const *out);
typedef void batch_kernel(const double *const *in, double *const *out, long count,
                          const long *step);
typedef struct { int axes; npy_intp lengths[MOST_AXES], size; } Shape;
/* The arguments or results, depth first: each a LEAF, ABSENT, or a tuple of `length` parts. */
typedef struct { int length; PyTypeObject *type; } Part;

typedef struct {
    PyObject_HEAD
    vectorcallfunc vectorcall;
    single_kernel *single;
    batch_kernel *batch;
    PyObject *otherwise, *outline; /* the second keeps the types of the results alive */
    int inputs, outputs, finite_only, loops, carried, stops, backwards;
    long most_rows, numbers; /* the second in one row of results */
    PyObject *kept[KEPT]; /* the latest results, to be filled again once nobody holds them */
    int oldest;
    Shape input[MOST_ARRAYS], output[MOST_ARRAYS];
    Part takes[MOST_PARTS], returns[MOST_PARTS];
} Function;

typedef struct {
    const double *data[MOST_ARRAYS];
    double scalar[MOST_ARRAYS];
    long step[MOST_ARRAYS], rows;
} Arguments;

static int all_finite(const double *values, npy_intp count) {
    uint64_t overflow = 0; /* only an exponent of all ones carries into the sign bit */
    for (npy_intp i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, values + i, 8);
        overflow |= (bits & 0x7ff0000000000000) + 0x0010000000000000;
    }
    return !(overflow >> 63);
}

/* Collect the leaves of `count` values. Return the part after theirs, or NULL if they differ. */
static const Part *flatten(const Part *part, PyObject *const *values, int count,
                           PyObject ***leaves) {
    for (int k = 0; k < count && part; k++) {
        const int length = part++->length;
        if (length == LEAF) *(*leaves)++ = values[k];
        if (length < 0) continue;
        if (!PyTuple_Check(values[k]) || PyTuple_GET_SIZE(values[k]) != length) return NULL;
        part = flatten(part, ((PyTupleObject *)values[k])->ob_item, length, leaves);
    }
    return part;
}

/* Each argument has the kernel's own shape, or is a stack of them, all stacks equally tall. */
static int read_arguments(const Function *self, PyObject *const *args, Arguments *found) {
    found->rows = SINGLE;
    for (int k = 0; k < self->inputs; k++) {
        const Shape *shape = &self->input[k];
        npy_intp count = shape->size;
        found->step[k] = 0;
        if (!shape->axes && PyFloat_Check(args[k])) {
            found->scalar[k] = PyFloat_AS_DOUBLE(args[k]);
            found->data[k] = &found->scalar[k];
        } else {
            if (!PyArray_CheckExact(args[k])) return 0;
            PyArrayObject *array = (PyArrayObject *)args[k];
            const int stacked = PyArray_NDIM(array) - shape->axes;
            if (PyArray_TYPE(array) != NPY_DOUBLE || !PyArray_ISCARRAY_RO(array)) return 0;
            if (stacked != 0 && stacked != 1) return 0;
            for (int axis = 0; axis < shape->axes; axis++)
                if (PyArray_DIM(array, stacked + axis) != shape->lengths[axis]) return 0;
            if (stacked) {
                const npy_intp rows = PyArray_DIM(array, 0);
                if (rows > self->most_rows || k < self->carried) return 0;
                if (self->loops && !rows) return 0;
                if (found->rows != SINGLE && found->rows != rows) return 0;
                found->rows = rows;
                found->step[k] = shape->size;
                count *= rows;
            }
            found->data[k] = PyArray_DATA(array);
        }
        if (self->finite_only && !all_finite(found->data[k], count)) return 0;
    }
    return 1;
}

static PyObject *new_output(const Shape *shape, long rows, double **data) {
    const int stacked = rows != SINGLE;
    if (!stacked && !shape->axes) {
        PyObject *number = PyFloat_FromDouble(0.0);
        if (number) *data = &((PyFloatObject *)number)->ob_fval;
        return number;
    }
    npy_intp lengths[MOST_AXES + 1] = {rows};
    for (int axis = 0; axis < shape->axes; axis++) lengths[stacked + axis] = shape->lengths[axis];
    PyObject *array = PyArray_SimpleNew(stacked + shape->axes, lengths, NPY_DOUBLE);
    if (array) *data = PyArray_DATA((PyArrayObject *)array);
    return array;
}

/* A loop does not stack what it carries, nor its count. */
static long rows_of(const Function *self, int leaf, long rows) {
    return leaf < self->carried || leaf >= self->outputs - self->stops ? SINGLE : rows;
}

/* Make the result that `part` outlines, from the leaf `k` on, and point `out` at its memory. */
static PyObject *new_result(const Function *self, const Part **part, int *k, long rows,
                            double **out) {
    const Part own = *(*part)++;
    if (own.length == ABSENT) Py_RETURN_NONE;
    if (own.length == LEAF) {
        const int leaf = (*k)++;
        return new_output(&self->output[leaf], rows_of(self, leaf, rows), &out[leaf]);
    }
    PyObject *tuple = own.type == &PyTuple_Type ? PyTuple_New(own.length)
                                                : own.type->tp_alloc(own.type, own.length);
    for (int field = 0; tuple && field < own.length; field++) {
        PyObject *item = new_result(self, part, k, rows, out);
        if (item) PyTuple_SET_ITEM(tuple, field, item);
        else Py_CLEAR(tuple);
    }
    return tuple;
}

/* Point `out` at the memory of an earlier result, if nobody can see it change. Making and freeing
 * a record's arrays would take longer than most kernels do. Python's own `zip` does the same. */
static int reclaim(const Function *self, PyObject *value, const Part **part, int *k, long rows,
                   double **out) {
    const Part own = *(*part)++;
    if (own.length == ABSENT) return 1;
    if (Py_REFCNT(value) != 1) return 0;
    if (own.length != LEAF) {
        for (int field = 0; field < own.length; field++)
            if (!reclaim(self, PyTuple_GET_ITEM(value, field), part, k, rows, out)) return 0;
        return PY_VERSION_HEX < 0x030e0000; /* From 3.14 on, a tuple remembers its hash. */
    }
    const int leaf = (*k)++, stacked = rows_of(self, leaf, rows) != SINGLE;
    const Shape *shape = &self->output[leaf];
    if (PyFloat_CheckExact(value)) return out[leaf] = &((PyFloatObject *)value)->ob_fval, !stacked;
    /* Whoever had the array may have changed it in place. */
    PyArrayObject *array = (PyArrayObject *)value;
    if (PyArray_NDIM(array) != stacked + shape->axes || !PyArray_NDIM(array) ||
        (stacked && PyArray_DIM(array, 0) != rows) || PyArray_TYPE(array) != NPY_DOUBLE ||
        !PyArray_ISCARRAY(array) || !PyArray_CHKFLAGS(array, NPY_ARRAY_OWNDATA) ||
        ((PyArrayObject_fields *)array)->weakreflist)
        return 0;
    for (int axis = 0; axis < shape->axes; axis++)
        if (PyArray_DIM(array, stacked + axis) != shape->lengths[axis]) return 0;
    return out[leaf] = PyArray_DATA(array), 1;
}

/* Return a result for the kernel to fill through `out`. */
static PyObject *empty_result(Function *self, long rows, double **out) {
    const Part *part = self->returns;
    int first = 0;
    if (self->outputs < FEWEST_KEPT || self->numbers * labs(rows) > LARGEST_KEPT)
        return new_result(self, &part, &first, rows, out);
    PyObject **kept = &self->kept[self->oldest];
    self->oldest = (self->oldest + 1) % KEPT;
    if (*kept && reclaim(self, *kept, &part, &first, rows, out)) return Py_NewRef(*kept);
    part = self->returns, first = 0;
    PyObject *result = new_result(self, &part, &first, rows, out);
    Py_XSETREF(*kept, Py_XNewRef(result));
    return result;
}

/* Run the kernel once a row. Its first outputs become its first inputs, the others are stacked,
 * and with `stops` a last output that is not zero ends the loop and gives way to the count. */
static int run_loop(const Function *self, const Arguments *given, double *const *results) {
    const int stacked_end = self->outputs - self->stops;
    const double *in[MOST_ARRAYS];
    double *out[MOST_ARRAYS], stop = 0.0;
    npy_intp used = 0;
    for (int k = 0; k < self->carried; k++) used += self->output[k].size;
    double *next = PyMem_Malloc(8 * used + 1);
    if (!next) return PyErr_NoMemory(), 0;
    used = 0;
    for (int k = 0; k < self->carried; used += self->output[k++].size) {
        in[k] = memcpy(results[k], given->data[k], 8 * self->output[k].size);
        out[k] = next + used;
    }
    if (self->stops) out[stacked_end] = &stop;
    long done = 0;
    for (; done < given->rows; done++) {
        if (stop != 0.0) break;
        const long row = self->backwards ? given->rows - 1 - done : done;
        for (int k = self->carried; k < self->inputs; k++)
            in[k] = given->data[k] + row * given->step[k];
        for (int k = self->carried; k < stacked_end; k++)
            out[k] = results[k] + row * self->output[k].size;
        self->single(in, out);
        for (int k = 0; k < self->carried; k++)
            memcpy(results[k], out[k], 8 * self->output[k].size);
    }
    for (int k = self->carried; k < stacked_end; k++) {
        const npy_intp size = self->output[k].size;
        memset(results[k] + (self->backwards ? 0 : done * size), 0, 8 * size * (given->rows - done));
    }
    if (self->stops) *results[stacked_end] = done;
    PyMem_Free(next);
    return 1;
}

static PyObject *call(PyObject *object, PyObject *const *args, size_t flags, PyObject *keywords) {
    Function *self = (Function *)object;
    Arguments given;
    PyObject *leaves[MOST_ARRAYS], **end = leaves;
    if (keywords || PyVectorcall_NARGS(flags) != self->takes->length ||
        !flatten(self->takes + 1, args, self->takes->length, &end) ||
        !read_arguments(self, leaves, &given) ||
        !(given.rows == SINGLE ? self->single && !self->loops : self->batch || self->loops))
        return PyObject_Vectorcall(self->otherwise, args, flags, keywords);

    double *out[MOST_ARRAYS];
    PyObject *result = empty_result(self, given.rows, out);
    if (!result) return NULL;
    if (self->loops) {
        if (!run_loop(self, &given, out)) Py_CLEAR(result);
    } else if (given.rows == SINGLE) {
        self->single(given.data, out);
    } else {
        self->batch(given.data, out, given.rows, given.step);
    }
    return result;
}

static int read_shapes(PyObject *tuple, Shape *shapes, int *count) {
    if (PyTuple_GET_SIZE(tuple) > MOST_ARRAYS)
        return PyErr_SetString(PyExc_ValueError, "too many arrays for one kernel"), 0;
    for (*count = 0; *count < PyTuple_GET_SIZE(tuple); ++*count) {
        PyObject *item = PyTuple_GET_ITEM(tuple, *count);
        npy_intp *n = shapes[*count].lengths;
        n[0] = n[1] = n[2] = 1;
        if (!PyArg_ParseTuple(item, "|nnn", n, n + 1, n + 2)) return 0;
        shapes[*count].axes = (int)PyTuple_GET_SIZE(item);
        shapes[*count].size = n[0] * n[1] * n[2];
    }
    return 1;
}

static int read_parts(PyObject *tuple, Part *parts) {
    if (PyTuple_GET_SIZE(tuple) > MOST_PARTS)
        return PyErr_SetString(PyExc_ValueError, "too many fields for one kernel"), 0;
    for (int k = 0; k < PyTuple_GET_SIZE(tuple); k++)
        if (!PyArg_ParseTuple(PyTuple_GET_ITEM(tuple, k), "iO", &parts[k].length, &parts[k].type))
            return 0;
    return 1;
}

static PyObject *create(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    static char *names[] = {"single", "batch", "inputs", "outputs", "takes", "returns",
                            "finite_only", "most_rows", "otherwise", "loops", "carried", "stops",
                            "backwards", NULL};
    Function *self = (Function *)type->tp_alloc(type, 0);
    PyObject *inputs, *outputs, *takes, *returns, *otherwise;
    unsigned long long single, batch;
    if (!self) return NULL;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "KKO!O!O!O!plO|pipp", names, &single, &batch,
                                     &PyTuple_Type, &inputs, &PyTuple_Type, &outputs,
                                     &PyTuple_Type, &takes, &PyTuple_Type, &returns,
                                     &self->finite_only, &self->most_rows, &otherwise,
                                     &self->loops, &self->carried, &self->stops,
                                     &self->backwards) ||
        !read_parts(takes, self->takes) || !read_parts(returns, self->returns) ||
        !read_shapes(inputs, self->input, &self->inputs) ||
        !read_shapes(outputs, self->output, &self->outputs)) {
        Py_DECREF(self);
        return NULL;
    }
    for (int k = 0; k < self->outputs; k++) self->numbers += self->output[k].size;
    self->vectorcall = call;
    self->single = (single_kernel *)(uintptr_t)single;
    self->batch = (batch_kernel *)(uintptr_t)batch;
    self->otherwise = Py_NewRef(otherwise);
    self->outline = Py_NewRef(returns);
    return (PyObject *)self;
}

/* `otherwise` is a method of the kernel that owns us; the collector breaks that cycle there. */
static int traverse(PyObject *self, visitproc visit, void *arg) {
    Py_VISIT(((Function *)self)->otherwise);
    Py_VISIT(((Function *)self)->outline);
    for (int k = 0; k < KEPT; k++) Py_VISIT(((Function *)self)->kept[k]);
    return 0;
}

static void destroy(PyObject *self) {
    PyObject_GC_UnTrack(self);
    Py_XDECREF(((Function *)self)->otherwise);
    Py_XDECREF(((Function *)self)->outline);
    for (int k = 0; k < KEPT; k++) Py_XDECREF(((Function *)self)->kept[k]);
    Py_TYPE(self)->tp_free(self);
}

static PyTypeObject FunctionType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "boundary.Function",
    .tp_basicsize = sizeof(Function),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_HAVE_GC,
    .tp_vectorcall_offset = offsetof(Function, vectorcall),
    .tp_call = PyVectorcall_Call,
    .tp_new = create,
    .tp_traverse = traverse,
    .tp_dealloc = destroy,
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "boundary", .m_size = -1};

PyMODINIT_FUNC PyInit_boundary(void) {
    import_array();
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddType(module, &FunctionType) < 0) Py_CLEAR(module);
    return module;
}
