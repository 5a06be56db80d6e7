/* The C interface of ocnlp, which solves optimal control problems. docs/c.md is its manual.
 *
 * Every function may be called from any thread. None keeps a pointer that it is given. Text is UTF-8, and options are a
 * JSON object, or NULL for the defaults.
 */
#ifndef OCNLP_H
#define OCNLP_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The version of this header. A later one only adds to it, so a program needs ocnlp_api_version() >= OCNLP_API_VERSION. */
#define OCNLP_API_VERSION 1

/* A problem, a solution, a controller or a thread. None is 0, and none is issued twice, so a stale one is an error. */
typedef int64_t ocnlp_handle;

/* What a function returns. After any but OCNLP_OK, ocnlp_error() says why. */
enum {
  OCNLP_OK = 0,
  OCNLP_NOT_SOLVED = 1,  /* it ran and fell short; the outputs hold the best result */
  OCNLP_CANCELLED = 2,   /* by ocnlp_cancel; the outputs hold the last iterate, if there is one */
  OCNLP_INVALID = 3,     /* a fault in the problem, an option or an argument */
  OCNLP_BAD_HANDLE = 4,  /* freed, never issued, or of another kind */
  OCNLP_NOT_FOUND = 5,   /* no such series, number or stored run */
  OCNLP_UNAVAILABLE = 6, /* it cannot run here: IPOPT is missing, or the process has forked */
  OCNLP_FAILED = 7,      /* anything else, such as a database that cannot be read */
  OCNLP_INTERNAL = 8     /* a bug in ocnlp */
};

int ocnlp_api_version(void);

/* The message of this thread's last failure. It lasts until the next. */
const char *ocnlp_error(void);

/* Reads a problem from the text of a problem file or, if that is NULL, from the path in the options. */
int ocnlp_load(const char *text, const char *options, ocnlp_handle *problem);

/* Gives a constant of a problem or a controller a new value, from the next solve or step on. */
int ocnlp_set(ocnlp_handle handle, const char *name, double value);

/* Solves a problem, from an earlier solution unless start is 0. Free *solution whatever the code; it is 0 if there is none. */
int ocnlp_solve(ocnlp_handle problem, const char *options, ocnlp_handle start, ocnlp_handle *solution);

/* These three name what they read as the JSON result does: the field "states" and the name "x", or "objective" and NULL.
 * A phase of NULL is the first. */
int ocnlp_number(ocnlp_handle solution, const char *phase, const char *field, const char *name, double *value);

/* Sets *count to the length of a series, and copies it unless values is NULL. Too small a capacity is an error. */
int ocnlp_series(ocnlp_handle solution, const char *phase, const char *field, const char *name, double *values,
                 size_t capacity, size_t *count);

/* Evaluates a series at any times. One outside the phase counts as its nearer end. */
int ocnlp_sample(ocnlp_handle solution, const char *phase, const char *field, const char *name, const double *times,
                 double *values, size_t count);

/* Gives the whole result of a solution, the names in a problem, or the last step of a controller. */
int ocnlp_json(ocnlp_handle handle, char **json);

/* Makes a predictive controller of a problem. It does not depend on that handle afterwards. */
int ocnlp_controller(ocnlp_handle problem, const char *options, ocnlp_handle *controller);

/* Takes the measured state, and writes the control to hold over the next period. With OCNLP_NOT_SOLVED that is the
 * controller's fallback. The time is the plant's clock, or NAN for one period after the last step. */
int ocnlp_step(ocnlp_handle controller, double time, const double *state, size_t states, double *control, size_t controls);

/* Does the work of the next step that needs no measurement, which is otherwise left to that step. The preview has a row
 * for each node, with a value for each constant that the options name for it. With a count of 0 the last one stays. */
int ocnlp_prepare(ocnlp_handle controller, double time, const double *preview, size_t count);

/* Does the rest by name, such as "sweep", "report" and "results.sql", with arguments and an answer in JSON. */
int ocnlp_request(ocnlp_handle handle, const char *name, const char *arguments, char **answer);

/* Stops the calls that are now running on a handle, and does not wait for them. Later calls are not affected. */
int ocnlp_cancel(ocnlp_handle handle);

/* Stands for the calling thread in ocnlp_cancel, which can so stop a call that has no handle yet. It needs no freeing. */
ocnlp_handle ocnlp_thread(void);

/* Frees a handle. Calls that are using it finish first, and 0 is ignored. */
int ocnlp_free(ocnlp_handle handle);

/* Frees the text from ocnlp_json or ocnlp_request. NULL is ignored. */
void ocnlp_free_text(char *text);

#ifdef __cplusplus
}
#endif

#endif
