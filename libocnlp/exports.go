//go:build cgo && unix

// Libocnlp is the C library. ocnlp.h declares it, docs/c.md describes it, and scripts/build-library builds it.
package main

/*
#cgo linux LDFLAGS: -ldl
#include "ocnlp.h"

// cgo has no const of its own, and these let the C compiler check ocnlp.c against the functions below.
typedef const char const_char;
typedef const double const_double;

const char *library_file(void);
void keep_error(char *message);
*/
import "C"

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"unsafe"

	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/internal/study/fingerprint"
)

// ballast takes no memory, as it is never touched. It spares small solves their garbage collections.
var ballast []byte //nolint:unused // it only has to stay alive

func init() {
	ballast = make([]byte, 16<<20)
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(memory.GoLimit())
	}
	path, err := filepath.Abs(C.GoString(C.library_file()))
	fingerprint.Executable = func() (string, error) { return path, err }
}

func main() {}

var codes = [...]C.int{
	succeeded: C.OCNLP_OK, notSolved: C.OCNLP_NOT_SOLVED, cancelled: C.OCNLP_CANCELLED, badInput: C.OCNLP_INVALID,
	badHandle: C.OCNLP_BAD_HANDLE, notFound: C.OCNLP_NOT_FOUND, unavailable: C.OCNLP_UNAVAILABLE, failed: C.OCNLP_FAILED,
	panicked: C.OCNLP_INTERNAL,
}

// enter runs the work of a call on a handle, and leaves its error with the calling thread.
func enter(thread, on C.ocnlp_handle, work func(context.Context) error) C.int {
	result, err := run(handle(thread), handle(on), work)
	if err != nil {
		C.keep_error(C.CString(strings.ReplaceAll(err.Error(), "\x00", `\0`)))
	}
	return codes[result]
}

func goString(text *C.const_char) string { return C.GoString(text) }

func floats(first *C.double, count C.size_t) ([]float64, error) {
	if first == nil && count > 0 || count > math.MaxInt32 {
		return nil, invalid("an array is NULL, or its length of %d cannot be right", uint64(count))
	}
	return unsafe.Slice((*float64)(unsafe.Pointer(first)), count), nil
}

var errNoOutput = invalid("the pointer for the result is NULL")

// giveHandle and giveText store a result, which may come with an error.
func giveHandle[T any](to *C.ocnlp_handle, work func() (*T, error)) error {
	if to == nil {
		return errNoOutput
	}
	object, err := work()
	if object != nil {
		*to = C.ocnlp_handle(issue(object))
	}
	return err
}

func giveText(to **C.char, work func() ([]byte, error)) error {
	if to == nil {
		return errNoOutput
	}
	text, err := work()
	if text != nil {
		*to = C.CString(string(text))
	}
	return err
}

//export goLoad
func goLoad(thread C.ocnlp_handle, text, options *C.const_char, to *C.ocnlp_handle) C.int {
	return enter(thread, 0, func(ctx context.Context) error {
		return giveHandle(to, func() (*problem, error) { return load(ctx, goString(text), text == nil, goString(options)) })
	})
}

//export goSet
func goSet(thread, on C.ocnlp_handle, name *C.const_char, value C.double) C.int {
	return enter(thread, on, func(ctx context.Context) error {
		object, err := find[settable](handle(on), "a problem or a controller")
		if err != nil {
			return err
		}
		return object.set(ctx, goString(name), float64(value))
	})
}

//export goSolve
func goSolve(thread, on C.ocnlp_handle, options *C.const_char, start C.ocnlp_handle, to *C.ocnlp_handle) C.int {
	return enter(thread, on, func(ctx context.Context) error {
		p, err := findProblem(handle(on))
		if err != nil {
			return err
		}
		return giveHandle(to, func() (*solution, error) { return p.solve(ctx, goString(options), handle(start)) })
	})
}

// read is enter for the functions that read one entry of a solution.
func read(thread, on C.ocnlp_handle, phase, field, name *C.const_char, work func(*solution, entry) error) C.int {
	return enter(thread, on, func(context.Context) error {
		s, err := findSolution(handle(on))
		if err != nil {
			return err
		}
		return work(s, entry{goString(phase), goString(field), goString(name)})
	})
}

//export goNumber
func goNumber(thread, on C.ocnlp_handle, phase, field, name *C.const_char, to *C.double) C.int {
	return read(thread, on, phase, field, name, func(s *solution, e entry) error {
		if to == nil {
			return errNoOutput
		}
		value, err := s.number(e)
		*to = C.double(value)
		return err
	})
}

//export goSeries
func goSeries(thread, on C.ocnlp_handle, phase, field, name *C.const_char, values *C.double, capacity C.size_t, count *C.size_t) C.int {
	return read(thread, on, phase, field, name, func(s *solution, e entry) error {
		series, err := s.series(e)
		length := C.size_t(len(series))
		if count != nil {
			*count = length
		}
		if err != nil || values == nil {
			return err
		}
		if capacity < length {
			return invalid("the series has %d values, and there is room for %d", length, capacity)
		}
		to, err := floats(values, length)
		copy(to, series)
		return err
	})
}

//export goSample
func goSample(thread, on C.ocnlp_handle, phase, field, name *C.const_char, times *C.const_double, values *C.double, count C.size_t) C.int {
	return read(thread, on, phase, field, name, func(s *solution, e entry) error {
		at, err := floats(times, count)
		if err != nil {
			return err
		}
		to, err := floats(values, count)
		if err != nil {
			return err
		}
		return s.sample(e, at, to)
	})
}

//export goJSON
func goJSON(thread, on C.ocnlp_handle, to **C.char) C.int {
	return enter(thread, on, func(context.Context) error {
		object, err := find[described](handle(on), "a problem, a solution or a controller")
		if err != nil {
			return err
		}
		return giveText(to, func() ([]byte, error) { return object.describe(), nil })
	})
}

//export goController
func goController(thread, on C.ocnlp_handle, options *C.const_char, to *C.ocnlp_handle) C.int {
	return enter(thread, on, func(ctx context.Context) error {
		p, err := findProblem(handle(on))
		if err != nil {
			return err
		}
		return giveHandle(to, func() (*controller, error) { return newController(ctx, p, goString(options)) })
	})
}

// control is enter for the functions that give a controller an array.
func control(thread, on C.ocnlp_handle, first *C.double, count C.size_t, work func(context.Context, *controller, []float64) error) C.int {
	return enter(thread, on, func(ctx context.Context) error {
		c, err := findController(handle(on))
		if err != nil {
			return err
		}
		values, err := floats(first, count)
		if err != nil {
			return err
		}
		return work(ctx, c, values)
	})
}

//export goStep
func goStep(thread, on C.ocnlp_handle, time C.double, state *C.const_double, states C.size_t, to *C.double, controls C.size_t) C.int {
	return control(thread, on, state, states, func(ctx context.Context, c *controller, measured []float64) error {
		held, err := floats(to, controls)
		if err != nil {
			return err
		}
		return c.step(ctx, float64(time), measured, held)
	})
}

//export goPrepare
func goPrepare(thread, on C.ocnlp_handle, time C.double, preview *C.const_double, count C.size_t) C.int {
	return control(thread, on, preview, count, func(ctx context.Context, c *controller, values []float64) error {
		return c.prepare(ctx, float64(time), values)
	})
}

//export goRequest
func goRequest(thread, on C.ocnlp_handle, name, arguments *C.const_char, to **C.char) C.int {
	return enter(thread, on, func(ctx context.Context) error {
		return giveText(to, func() ([]byte, error) { return request(ctx, handle(on), goString(name), goString(arguments)) })
	})
}

//export goCancel
func goCancel(thread, on C.ocnlp_handle) C.int {
	return enter(thread, 0, func(context.Context) error { return cancel(handle(on)) })
}

//export goFree
func goFree(thread, on C.ocnlp_handle) C.int {
	return enter(thread, 0, func(context.Context) error { return free(handle(on)) })
}
