// Holds the library to what its header promises of faults and of cancelling.

#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <ocnlp.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define EXPECT(code, call)                                                                \
  if ((call) != (code)) {                                                                 \
    fprintf(stderr, "line %d: %s is not %s: %s\n", __LINE__, #call, #code, ocnlp_error()); \
    exit(1);                                                                              \
  }

static const char cart[] = "minimize = 'effort'\n"
                           "constants = { goal = 1, n = 1 }\n"
                           "time.final = 1\n"
                           "states.x = { size = 'n', rate = 'u*ones(n)', initial = 0, final = 'goal' }\n"
                           "controls.u = {}\n"
                           "integrals.effort = 'u^2'\n";

static void faults(void) {
  ocnlp_handle problem, solution, controller;
  double value, values[1] = {0};
  size_t count;
  char *text;
  EXPECT(OCNLP_INVALID, ocnlp_load("states.x.rate = 'y'", NULL, &problem));
  EXPECT(1, problem == 0 && strstr(ocnlp_error(), "1:18: unknown name y") != NULL);
  EXPECT(OCNLP_INVALID, ocnlp_load(NULL, NULL, &problem));
  EXPECT(OCNLP_INVALID, ocnlp_load(cart, "[1", &problem));
  EXPECT(OCNLP_INVALID, ocnlp_load(cart, NULL, NULL));
  EXPECT(OCNLP_OK, ocnlp_load(cart, NULL, &problem));
  EXPECT(OCNLP_INVALID, ocnlp_set(problem, NULL, 1));
  EXPECT(OCNLP_INVALID, ocnlp_set(problem, "goal", NAN));
  EXPECT(OCNLP_OK, ocnlp_set(problem, "goal", 3));
  EXPECT(OCNLP_OK, ocnlp_set(problem, "n", 1)); // which reads the text again, and must keep the goal
  EXPECT(OCNLP_BAD_HANDLE, ocnlp_solve(problem, NULL, problem, &solution));
  EXPECT(OCNLP_OK, ocnlp_solve(problem, NULL, 0, &solution));
  EXPECT(OCNLP_OK, ocnlp_number(solution, NULL, "integrals", "effort", &value));
  EXPECT(1, fabs(value - 9) < 1e-6);
  EXPECT(OCNLP_NOT_FOUND, ocnlp_number(solution, NULL, NULL, NULL, &value));
  EXPECT(OCNLP_NOT_FOUND, ocnlp_series(solution, "coast", "t", NULL, NULL, 0, &count));
  EXPECT(OCNLP_INVALID, ocnlp_series(solution, NULL, "t", NULL, values, 1, &count));
  EXPECT(1, count > 1);
  EXPECT(OCNLP_INVALID, ocnlp_sample(solution, NULL, "controls", "u", NULL, values, 1));
  EXPECT(OCNLP_INVALID, ocnlp_request(solution, "dance", NULL, &text));
  EXPECT(OCNLP_INVALID, ocnlp_controller(problem, NULL, &controller));
  EXPECT(OCNLP_OK, ocnlp_controller(problem, "{\"period\": 0.1}", &controller));
  EXPECT(OCNLP_INVALID, ocnlp_step(controller, NAN, values, 0, &value, 1));
  EXPECT(OCNLP_INVALID, ocnlp_step(controller, NAN, values, 1, &value, 0));
  EXPECT(OCNLP_INVALID, ocnlp_step(controller, NAN, values, (size_t)-1, &value, 1));
  EXPECT(OCNLP_BAD_HANDLE, ocnlp_step(solution, NAN, values, 1, &value, 1));
  EXPECT(OCNLP_OK, ocnlp_free(problem));
  EXPECT(OCNLP_OK, ocnlp_step(controller, NAN, values, 1, &value, 1));
  EXPECT(1, fabs(value - 3) < 1e-6);
  ocnlp_handle bad[] = {problem, 1 << 30, INT64_MAX};
  for (int i = 0; i < 3; i++) {
    EXPECT(OCNLP_BAD_HANDLE, ocnlp_free(bad[i]));
    EXPECT(OCNLP_BAD_HANDLE, ocnlp_cancel(bad[i]));
    EXPECT(OCNLP_BAD_HANDLE, ocnlp_json(bad[i], &text));
    EXPECT(OCNLP_BAD_HANDLE, ocnlp_solve(bad[i], NULL, 0, &solution));
  }
  EXPECT(OCNLP_OK, ocnlp_free(0));
}

// keep_cancelling goes on until the handle is freed, as it cannot know when the call has begun.
static void *keep_cancelling(void *handle) {
  const struct timespec pause = {0, 1000000};
  while (ocnlp_cancel(*(ocnlp_handle *)handle) == OCNLP_OK) nanosleep(&pause, NULL);
  return NULL;
}

static void cancelling(void) {
  ocnlp_handle problem, solution, controller;
  pthread_t other;
  EXPECT(OCNLP_OK, ocnlp_load(NULL, "{\"path\": \"problems/cart_pole.toml\"}", &problem));
  EXPECT(OCNLP_OK, ocnlp_controller(problem, "{\"period\": 0.0005}", &controller));
  pthread_create(&other, NULL, keep_cancelling, &problem);
  EXPECT(OCNLP_CANCELLED, ocnlp_solve(problem, "{\"multistart\": 10000}", 0, &solution));
  ocnlp_free(problem);
  pthread_join(other, NULL);
  EXPECT(1, strstr(ocnlp_error(), "bad handle") == NULL); // which was the other thread's error

  double state[4] = {0}, control;
  pthread_create(&other, NULL, keep_cancelling, &controller);
  EXPECT(OCNLP_CANCELLED, ocnlp_step(controller, NAN, state, 4, &control, 1));
  ocnlp_free(controller);
  pthread_join(other, NULL);
}

static void forking(void) {
  ocnlp_handle problem;
  int status;
  if (fork() == 0) _exit(ocnlp_load(cart, NULL, &problem));
  wait(&status);
  EXPECT(OCNLP_UNAVAILABLE, WEXITSTATUS(status));
}

int main(void) {
  faults();
  cancelling();
  forking();
  puts("done");
  return 0;
}
