//go:build cgo && unix

// The worker is this same executable, started again with OCNLP_WORKER_VARIABLE set. A constructor takes it over before
// Go's runtime starts, so none of the program's own code runs in it.

#define _GNU_SOURCE
#include "worker.h"

#include <dlfcn.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/prctl.h>
#endif

static FILE *from_program, *to_program;

static void put(const void *data, size_t size) {
  if (size > 0 && fwrite(data, size, 1, to_program) != 1) _exit(0);
}

static void get(void *data, size_t size) {
  if (fflush(to_program) != 0 || (size > 0 && fread(data, size, 1, from_program) != 1)) _exit(0);
}

static void put_int(int32_t value) { put(&value, sizeof value); }

static void put_numbers(const double *values, size_t count) { put(values, count * sizeof(double)); }

static int32_t get_int(void) {
  int32_t value;
  get(&value, sizeof value);
  return value;
}

// get_array returns memory for the caller to free. A zero byte follows the data, which ends a text.
static void *get_array(size_t count, size_t size) {
  void *data = calloc(count + 1, size);
  if (!data) {
    fputs("out of memory\n", stderr);
    _exit(1);
  }
  get(data, count * size);
  return data;
}

static char *get_text(void) { return get_array(get_int(), 1); }

// IPOPT's Bool is int up to 3.13 and bool from 3.14. Only the low byte of one from IPOPT is read, and a callback
// returns a whole int that is 0 or 1, which is right for both.
typedef unsigned char low_byte;

static struct {
  void *(*create)(int, double *, double *, int, double *, double *, int, int, int, void *, void *, void *, void *,
                  void *);
  void (*free)(void *);
  low_byte (*set_string)(void *, char *, char *);
  low_byte (*set_number)(void *, char *, double);
  low_byte (*set_integer)(void *, char *, int);
  low_byte (*open_log)(void *, char *, int);
  low_byte (*set_intermediate)(void *, void *);
  int (*solve)(void *, double *, double *, double *, double *, double *, double *, void *);
} api;

struct pattern {
  size_t size;
  int32_t *rows, *cols;
};

// The one problem at hand. Its own sizes frame every message, whatever IPOPT passes to a callback.
static struct {
  void *ipopt;
  size_t n, m;
  struct pattern jacobian, hessian;
} problem;

static void request(int32_t kind, const double *x) {
  put_int(kind);
  put_numbers(x, problem.n);
}

static int answer(double *values, size_t count) {
  get(values, count * sizeof(double));
  return get_int();
}

static int write_pattern(struct pattern pattern, int *rows, int *cols) {
  memcpy(rows, pattern.rows, pattern.size * sizeof(int32_t));
  memcpy(cols, pattern.cols, pattern.size * sizeof(int32_t));
  return 1;
}

static int eval_f(int n, double *x, low_byte new_x, double *f, void *data) {
  request(OCNLP_OBJECTIVE, x);
  return answer(f, 1);
}

static int eval_g(int n, double *x, low_byte new_x, int m, double *c, void *data) {
  request(OCNLP_CONSTRAINTS, x);
  return answer(c, problem.m);
}

static int eval_grad_f(int n, double *x, low_byte new_x, double *gradient, void *data) {
  request(OCNLP_GRADIENT, x);
  return answer(gradient, problem.n);
}

static int eval_jac_g(int n, double *x, low_byte new_x, int m, int size, int *rows, int *cols, double *values,
                      void *data) {
  if (problem.jacobian.size == 0) return 1;
  if (!values) return write_pattern(problem.jacobian, rows, cols);
  request(OCNLP_JACOBIAN, x);
  return answer(values, problem.jacobian.size);
}

static int eval_h(int n, double *x, low_byte new_x, double weight, int m, double *y, low_byte new_y, int size,
                  int *rows, int *cols, double *values, void *data) {
  if (problem.hessian.size == 0) return 1;
  if (!values) return write_pattern(problem.hessian, rows, cols);
  request(OCNLP_HESSIAN, x);
  put_numbers(&weight, 1);
  put_numbers(y, problem.m);
  return answer(values, problem.hessian.size);
}

static int intermediate(int mode, int iteration, double f, double violation, double stationarity, double barrier,
                        double step_norm, double regularisation, double dual_step, double step, int trials,
                        void *data) {
  put_int(OCNLP_ITERATION);
  put_int(mode);
  put_int(iteration);
  put_numbers((double[]){stationarity, barrier, step}, 3);
  return get_int();
}

// Ctrl-C and a scheduler's SIGTERM reach every process of a job. The program decides what they mean.
static void ignore_signals(void) {
  signal(SIGINT, SIG_IGN);
  signal(SIGTERM, SIG_IGN);
  signal(SIGPIPE, SIG_IGN);
}

static const char *find_api(void *library) {
  if (!library) return dlerror();
  if (!(api.create = dlsym(library, "CreateIpoptProblem")) ||
      !(api.free = dlsym(library, "FreeIpoptProblem")) ||
      !(api.set_string = dlsym(library, "AddIpoptStrOption")) ||
      !(api.set_number = dlsym(library, "AddIpoptNumOption")) ||
      !(api.set_integer = dlsym(library, "AddIpoptIntOption")) ||
      !(api.open_log = dlsym(library, "OpenIpoptOutputFile")) ||
      !(api.set_intermediate = dlsym(library, "SetIntermediateCallback")) ||
      !(api.solve = dlsym(library, "IpoptSolve"))) {
    return "the library does not have IPOPT's C interface";
  }
  return "";
}

// A C++ name spells out its types. These are IPOPT's dot product of int and double, from 3.14 on and before.
static int shows_usual_sizes(void *library) {
  return dlsym(library, "_ZN5Ipopt9IpBlasDotEiPKdiS1_i") || dlsym(library, "_ZN5Ipopt10IpBlasDdotEiPKdiS1_i");
}

static int load(void) {
  char *path = get_text();
  void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
  const char *failure = find_api(library);
  put_int(strlen(failure));
  put(failure, strlen(failure));
  free(path);
  ignore_signals(); // the MPI under some builds of MUMPS installs handlers as it loads
  return library && shows_usual_sizes(library);
}

static struct pattern get_pattern(void) {
  struct pattern pattern = {.size = get_int()};
  pattern.rows = get_array(pattern.size, sizeof(int32_t));
  pattern.cols = get_array(pattern.size, sizeof(int32_t));
  return pattern;
}

// create makes a problem that prints nothing and reads no options file.
static int create(void) {
  const int count_from_zero = 0;
  size_t n = problem.n = get_int();
  size_t m = problem.m = get_int();
  double *bounds = get_array(2 * (n + m), sizeof(double));
  double *row_lower = m > 0 ? bounds + 2 * n : NULL, *row_upper = m > 0 ? row_lower + m : NULL;
  problem.jacobian = get_pattern();
  problem.hessian = get_pattern();
  problem.ipopt = api.create(n, bounds, bounds + n, m, row_lower, row_upper, problem.jacobian.size,
                             problem.hessian.size, count_from_zero, eval_f, eval_g, eval_grad_f, eval_jac_g, eval_h);
  free(bounds);
  if (!problem.ipopt) return 0;
  api.set_intermediate(problem.ipopt, intermediate);
  api.set_integer(problem.ipopt, "print_level", 0);
  api.set_string(problem.ipopt, "sb", "yes");
  api.set_string(problem.ipopt, "option_file_name", "");
  // The print level takes hold only in a solve, and until then a refused option is printed. A solve with no starting
  // point applies the level and returns.
  api.solve(problem.ipopt, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
  return 1;
}

static int free_problem(void) {
  if (problem.ipopt) api.free(problem.ipopt);
  free(problem.jacobian.rows);
  free(problem.jacobian.cols);
  free(problem.hessian.rows);
  free(problem.hessian.cols);
  memset(&problem, 0, sizeof problem);
  return 1;
}

static int set_option(int32_t command) {
  char *name = get_text();
  low_byte accepted;
  if (command == OCNLP_SET_STRING) {
    char *value = get_text();
    accepted = api.set_string(problem.ipopt, name, value);
    free(value);
  } else if (command == OCNLP_SET_NUMBER) {
    double value;
    get(&value, sizeof value);
    accepted = api.set_number(problem.ipopt, name, value);
  } else {
    accepted = api.set_integer(problem.ipopt, name, get_int());
  }
  free(name);
  return accepted != 0;
}

static int flush_logs(void) {
  fflush(stdout);
  fflush(stderr);
  return write(STDERR_FILENO, "", 1) == 1;
}

static void solve(void) {
  size_t n = problem.n, m = problem.m, size = 3 * n + m;
  double *x = get_array(size, sizeof(double)), *y = x + n, *z_lower = y + m, *z_upper = z_lower + n;
  int code = api.solve(problem.ipopt, x, NULL, NULL, y, z_lower, z_upper, NULL);
  put_int(OCNLP_FINISHED);
  put_int(code);
  put_numbers(x, size);
  free(x);
}

// end_with_program ends the worker when the program does, even in the midst of a factorisation.
static void *end_with_program(void *unused) {
  struct pollfd input = {.fd = STDIN_FILENO, .events = POLLHUP};
  while (poll(&input, 1, -1) < 0) continue;
  if (input.revents & POLLHUP) _exit(0);
  return NULL;
}

static void serve(void) {
  enum { answers = 3 };
  pthread_t watcher;
  ignore_signals();
  from_program = stdin;
  to_program = fdopen(answers, "w");
  if (!to_program) _exit(1);
  setvbuf(stdout, NULL, _IOLBF, BUFSIZ);
  setvbuf(stderr, NULL, _IOLBF, BUFSIZ);
  pthread_create(&watcher, NULL, end_with_program, NULL);
#ifdef __linux__
  prctl(PR_SET_NAME, "ocnlp-ipopt");
#endif
  for (;;) {
    int32_t command = get_int();
    switch (command) {
    case OCNLP_LOAD: put_int(load()); break;
    case OCNLP_CREATE: put_int(create()); break;
    case OCNLP_SET_STRING:
    case OCNLP_SET_NUMBER:
    case OCNLP_SET_INTEGER: put_int(set_option(command)); break;
    case OCNLP_OPEN_LOG: put_int(api.open_log(problem.ipopt, "stderr", get_int()) != 0); break;
    case OCNLP_FLUSH: put_int(flush_logs()); break;
    case OCNLP_SOLVE: solve(); break;
    case OCNLP_FREE: put_int(free_problem()); break;
    default: _exit(1);
    }
  }
}

static int constructed;
static const char *host = "";

// The priority puts this before the constructor that starts Go's runtime in a shared library.
__attribute__((constructor(101))) static void serve_if_worker(void) {
  constructed = 1;
  if (getenv(OCNLP_WORKER_VARIABLE)) serve();
  // A relative path must be resolved now, before the working folder changes.
  Dl_info info;
  const char *whole = dladdr(&constructed, &info) && info.dli_fname ? realpath(info.dli_fname, NULL) : NULL;
  if (whole) host = whole;
}

const char *ocnlp_ipopt_host(void) { return constructed ? host : NULL; }
