package ocnlp

import (
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/ipopt"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/derivs/bicomplex"
	"github.com/ocnlp/ocnlp/derivs/fd"
	"github.com/ocnlp/ocnlp/derivs/hyperdual"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/transcribe"
	"github.com/ocnlp/ocnlp/transcribe/lgl"
	"github.com/ocnlp/ocnlp/transcribe/lgr"
)

func (p Plugins) scheme(name string) (transcribe.Scheme, error) {
	builtIn := []transcribe.Scheme{lgr.Scheme{}, lgl.Scheme{}}
	return byName("method", name, slices.Concat(p.Schemes, builtIn), mesh.Shooting.Name())
}

func (p Plugins) derivs(name string) (derivs.Method, error) {
	builtIn := []derivs.Method{ad.Method{}, hyperdual.Method{}, bicomplex.Method{}, fd.Method{}, fd.Method{Overestimate: true}}
	return byName("derivative method", name, slices.Concat(p.Derivs, builtIn))
}

// backends returns those that a name stands for, in the order in which to try them.
func (p Plugins) backends(name string, own phases.Solver) ([]backends.Backend, error) {
	builtIn := []backends.Backend{newton.Backend{}, ipopt.Backend{Options: own.Ipopt}}
	names := []string{name}
	if name == "auto" {
		names = []string{"newton", "ipopt"}
	}
	chosen := make([]backends.Backend, len(names))
	for i, name := range names {
		var err error
		if chosen[i], err = byName("backend", name, slices.Concat(p.Backends, builtIn), append(pantojaBackends(), "auto")...); err != nil {
			return nil, err
		}
	}
	return chosen, nil
}

// byName returns the first choice with a name. Its error lists the choices, and the other names that would do.
func byName[T interface{ Name() string }](kind, name string, choices []T, others ...string) (chosen T, err error) {
	var names []string
	for _, choice := range choices {
		if choice.Name() == name {
			return choice, nil
		}
		names = append(names, choice.Name())
	}
	return chosen, invalid("there is no %s %q; choose from %s", kind, name, strings.Join(append(names, others...), ", "))
}
