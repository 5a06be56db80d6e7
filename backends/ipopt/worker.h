// What a program and its IPOPT worker say to each other. Every number is an int32_t or a double in the machine's own
// order, and a text is its length and its bytes. The worker reads standard input and writes to descriptor 3.

#define OCNLP_WORKER_VARIABLE "OCNLP_IPOPT_WORKER"

// The program sends one of these with its arguments, and waits for the answer.
enum {
  OCNLP_LOAD,        // path -> why it failed, or an empty text; whether its symbols show int and double
  OCNLP_CREATE,      // n, m, the bounds of variables and of rows, two patterns (size, rows, columns) -> success
  OCNLP_SET_STRING,  // name, text -> success
  OCNLP_SET_NUMBER,  // name, number -> success
  OCNLP_SET_INTEGER, // name, integer -> success
  OCNLP_OPEN_LOG,    // level -> success; IPOPT then logs to the worker's standard error
  OCNLP_FLUSH,       // -> success, once all that was logged, and then a zero byte, is in standard error
  OCNLP_SOLVE,       // x, y, z_lower, z_upper -> the requests below
  OCNLP_FREE,        // -> success
};

// During a solve the worker sends one of these. The program answers with any values, and then whether to go on.
enum {
  OCNLP_OBJECTIVE,   // x -> f
  OCNLP_CONSTRAINTS, // x -> c
  OCNLP_GRADIENT,    // x -> gradient
  OCNLP_JACOBIAN,    // x -> entries
  OCNLP_HESSIAN,     // x, the objective's weight, y -> entries
  OCNLP_ITERATION,   // mode, number, stationarity, barrier, step ->
  OCNLP_FINISHED,    // IPOPT's status code, x, y, z_lower, z_upper; it has no answer
};

// ocnlp_ipopt_host returns the file that holds this code. It returns NULL if that file was linked so that it runs no
// C constructors, and so cannot become a worker.
const char *ocnlp_ipopt_host(void);
