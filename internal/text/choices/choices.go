// Package choices names the built-in transcriptions, backends and derivative methods, for the problem file, the
// options and the flags alike.
package choices

import (
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
)

// Set is the names of one kind of choice. The first is the default.
type Set struct {
	Kind  string
	Names []string
}

// The built-in choices.
var (
	Methods  = Set{"method", []string{"lgr", "lgl", "shooting"}}
	Backends = Set{"backend", []string{"auto", "ipopt", "newton", "pantoja", "ddp", "indirect"}}
	Derivs   = Set{"derivative method", []string{"ad", "hyperdual", "bicomplex", "fd", "fd-overestimate"}}
)

// Check returns the fault of a name that is neither empty, built in nor among the plug-ins, or nil.
func (s Set) Check(name string, pos phases.Position, plugins ...string) *phases.Error {
	names := slices.Concat(s.Names, plugins)
	if name == "" || slices.Contains(names, name) {
		return nil
	}
	return phases.Errorf(pos, "there is no %s %q; choose from %s%s", s.Kind, name, strings.Join(names, ", "), suggest.Hint(name, names))
}
