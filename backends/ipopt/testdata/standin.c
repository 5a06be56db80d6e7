// A library with IPOPT's C interface, as builds with other sizes have it: -DINDEX=long or -DNUMBER=float.
// It logs no version. It takes one Newton step, for an objective whose Hessian is diagonal.

#include <stddef.h>

#ifndef INDEX
#define INDEX int
#endif
#ifndef NUMBER
#define NUMBER double
#endif

typedef int gradient_function(INDEX, NUMBER *, int, NUMBER *, void *);
typedef int hessian_function(INDEX, NUMBER *, int, NUMBER, INDEX, NUMBER *, int, INDEX, INDEX *, INDEX *, NUMBER *,
                             void *);

static struct problem {
  INDEX n;
  gradient_function *gradient;
  hessian_function *hessian;
} only;

void *CreateIpoptProblem(INDEX n, NUMBER *lower, NUMBER *upper, INDEX m, NUMBER *row_lower, NUMBER *row_upper,
                         INDEX jacobian_size, INDEX hessian_size, INDEX first, void *f, void *g,
                         gradient_function *gradient, void *jacobian, hessian_function *hessian) {
  only = (struct problem){n, gradient, hessian};
  return &only;
}

int IpoptSolve(struct problem *p, NUMBER *x, NUMBER *g, NUMBER *f, NUMBER *y, NUMBER *z_lower, NUMBER *z_upper,
               void *data) {
  enum { most = 16, invalid_problem = -11 };
  NUMBER slope[most], curvature[most];
  INDEX rows[most] = {0}, cols[most] = {0};
  if (!x) return invalid_problem;
  p->gradient(p->n, x, 1, slope, data);
  p->hessian(p->n, NULL, 0, 1, 0, NULL, 0, p->n, rows, cols, NULL, data);
  p->hessian(p->n, x, 0, 1, 0, y, 1, p->n, NULL, NULL, curvature, data);
  for (INDEX k = 0; k < p->n; k++) x[rows[k]] -= slope[rows[k]] / curvature[k];
  return 0;
}

void FreeIpoptProblem(void *p) {}
int AddIpoptStrOption(void *p, char *name, char *value) { return 1; }
int AddIpoptNumOption(void *p, char *name, NUMBER value) { return 1; }
int AddIpoptIntOption(void *p, char *name, INDEX value) { return 1; }
int OpenIpoptOutputFile(void *p, char *name, int level) { return 1; }
int SetIntermediateCallback(void *p, void *callback) { return 1; }
