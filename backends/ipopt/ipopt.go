// Package ipopt solves nonlinear programs with IPOPT, the interior-point solver of Wächter and Biegler.
//
// The shared library is loaded on first use, so a program builds without IPOPT and runs with any version from 3.11 to
// 3.14. The environment variable OCNLP_IPOPT_LIB names a library other than the system's, such as one with HSL.
// A build with 64-bit integers or single precision is refused.
//
// IPOPT runs in a child process, so that a solve can be stopped at any time and outlives a library that aborts. The
// child is the program's own executable, taken over before any Go code runs. It ends with the program, or when idle.
// In a shared library it is never the host, but the command ocnlp beside the library, or a shell that preloads the library.
// Loading needs cgo and a Unix-like system; elsewhere every call fails with [backends.ErrUnavailable].
package ipopt

import (
	"context"
	"fmt"

	"github.com/ocnlp/ocnlp/backends"
)

// Backend is IPOPT. The zero value is ready for use.
//
// Solves run side by side, but those whose options ask for a log take turns.
type Backend struct {
	// Options are IPOPT's own, by name, with numbers written as text. They override this package's defaults and the
	// settings of a solve. What print_level asks for goes to standard error, and no ipopt.opt file is read.
	// The first solve of a process empties the output_file, and later ones add to it.
	Options map[string]string
}

var _ backends.Backend = Backend{}

// Name returns "ipopt".
func (Backend) Name() string { return "ipopt" }

// Solve implements [backends.Backend]. Its error wraps [backends.ErrUnavailable] if there is no library to load, and
// is an [*OptionError] if an option is wrong. A panic in the program's functions is returned as an error too.
//
// If IPOPT aborts, or does not stop within a fraction of a second after ctx ends, the result holds the last iterate
// with the multipliers of the start.
func (b Backend) Solve(
	ctx context.Context, nlp *backends.NLP, start backends.Point, settings backends.Settings,
) (*backends.Result, error) {
	return solve(ctx, nlp, start, settings.WithDefaults(), b.Options)
}

// Version loads the library and returns its version and default linear solver, as in "3.11.9 (mumps)", or else
// "unknown version". The error wraps [backends.ErrUnavailable] and says how to install IPOPT.
func Version() (string, error) { return version() }

// OptionError reports an entry of [Backend.Options] that cannot be used.
type OptionError struct {
	Name, Value string
	Reason      string
}

// Error names the option and says what is wrong with it.
func (e *OptionError) Error() string {
	return fmt.Sprintf("IPOPT option %s = %q: %s", e.Name, e.Value, e.Reason)
}
