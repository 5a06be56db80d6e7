//go:build cgo && unix

// The functions of ocnlp.h. They hold what belongs to a thread, and keep a forked process out of Go.

#define _GNU_SOURCE
#include "ocnlp.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "_cgo_export.h"

static pthread_key_t last_error;
static int forked;

static void note_fork(void) { forked = 1; }

// The priority puts this before the constructor that starts Go's runtime.
__attribute__((constructor(102))) static void start(void) {
  pthread_key_create(&last_error, free);
  pthread_atfork(NULL, NULL, note_fork);
}

const char *library_file(void) {
  Dl_info info;
  return dladdr(&forked, &info) && info.dli_fname ? info.dli_fname : "";
}

void keep_error(char *message) {
  free(pthread_getspecific(last_error));
  pthread_setspecific(last_error, message);
}

const char *ocnlp_error(void) {
  if (forked) return "ocnlp cannot run in a process that forked after loading it, as its threads are lost; start a new process";
  const char *message = pthread_getspecific(last_error);
  return message ? message : "";
}

int ocnlp_api_version(void) { return OCNLP_API_VERSION; }

// Threads count down from -1, and so never meet the other handles.
ocnlp_handle ocnlp_thread(void) {
  static _Atomic ocnlp_handle threads;
  static _Thread_local ocnlp_handle own;
  if (own == 0) own = --threads;
  return own;
}

void ocnlp_free_text(char *text) { free(text); }

#define ENTER(function, ...) (forked ? OCNLP_UNAVAILABLE : function(ocnlp_thread(), __VA_ARGS__))

int ocnlp_load(const char *text, const char *options, ocnlp_handle *problem) {
  if (problem) *problem = 0;
  return ENTER(goLoad, text, options, problem);
}

int ocnlp_set(ocnlp_handle handle, const char *name, double value) { return ENTER(goSet, handle, name, value); }

int ocnlp_solve(ocnlp_handle problem, const char *options, ocnlp_handle start, ocnlp_handle *solution) {
  if (solution) *solution = 0;
  return ENTER(goSolve, problem, options, start, solution);
}

int ocnlp_number(ocnlp_handle solution, const char *phase, const char *field, const char *name, double *value) {
  return ENTER(goNumber, solution, phase, field, name, value);
}

int ocnlp_series(ocnlp_handle solution, const char *phase, const char *field, const char *name, double *values,
                 size_t capacity, size_t *count) {
  if (count) *count = 0;
  return ENTER(goSeries, solution, phase, field, name, values, capacity, count);
}

int ocnlp_sample(ocnlp_handle solution, const char *phase, const char *field, const char *name, const double *times,
                 double *values, size_t count) {
  return ENTER(goSample, solution, phase, field, name, times, values, count);
}

int ocnlp_json(ocnlp_handle handle, char **json) {
  if (json) *json = NULL;
  return ENTER(goJSON, handle, json);
}

int ocnlp_controller(ocnlp_handle problem, const char *options, ocnlp_handle *controller) {
  if (controller) *controller = 0;
  return ENTER(goController, problem, options, controller);
}

int ocnlp_step(ocnlp_handle controller, double time, const double *state, size_t states, double *control, size_t controls) {
  return ENTER(goStep, controller, time, state, states, control, controls);
}

int ocnlp_prepare(ocnlp_handle controller, double time, const double *preview, size_t count) {
  return ENTER(goPrepare, controller, time, preview, count);
}

int ocnlp_request(ocnlp_handle handle, const char *name, const char *arguments, char **answer) {
  if (answer) *answer = NULL;
  return ENTER(goRequest, handle, name, arguments, answer);
}

int ocnlp_cancel(ocnlp_handle handle) { return ENTER(goCancel, handle); }

int ocnlp_free(ocnlp_handle handle) { return ENTER(goFree, handle); }
