// Swings a pendulum up by predictive control, although it is heavier than its model.
//
//   scripts/build-library build
//   cc -I build libocnlp/example/closed_loop.c -L build -locnlp -lm -Wl,-rpath,"$PWD/build" -o build/closed_loop

#include <math.h>
#include <ocnlp.h>
#include <stdio.h>
#include <stdlib.h>

static const char model[] = "minimize = 'cost + 10*(angle.final - target)^2 + spin.final^2'\n"
                            "constants.target = 'pi'\n"
                            "time.final = 2\n"
                            "mpc.period = 0.05\n"
                            "states.angle = { rate = 'spin', initial = 0 }\n"
                            "states.spin = { rate = 'torque - sin(angle)', initial = 0 }\n"
                            "controls.torque = { min = -1.5, max = 1.5 }\n"
                            "integrals.cost = '(angle - target)^2 + 0.1*spin^2 + 0.01*torque^2'\n";

static void check(int code) {
  if (code == OCNLP_OK) return;
  fprintf(stderr, "%s\n", ocnlp_error());
  if (code != OCNLP_NOT_SOLVED) exit(1); // a step that falls short still has a control
}

// The plant, over one period.
static void advance(double state[2], double torque) {
  const double step = 0.001;
  for (int i = 0; i < 50; i++) {
    state[1] += step * (torque - 1.1 * sin(state[0]));
    state[0] += step * state[1];
  }
}

int main(void) {
  if (ocnlp_api_version() < OCNLP_API_VERSION) return 1;
  ocnlp_handle problem, controller;
  check(ocnlp_load(model, NULL, &problem));
  check(ocnlp_controller(problem, "{\"iterations\": 1}", &controller));
  ocnlp_free(problem);

  double state[2] = {0, 0}, torque;
  for (int k = 0; k < 160; k++) {
    check(ocnlp_step(controller, NAN, state, 2, &torque, 1));
    if (k % 20 == 0) printf("t %4.1f  angle %6.3f  torque %6.3f\n", 0.05 * k, state[0], torque);
    advance(state, torque);
  }
  ocnlp_free(controller);
  printf("the angle ends at %.4f\n", state[0]);
  return 0;
}
