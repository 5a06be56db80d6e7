package problemfile_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// Expanded at each call, these would take 2^300 operations.
func TestFunctionsWithoutArgumentsAreShared(t *testing.T) {
	var text strings.Builder
	text.WriteString("constants = { a = 0.5, b = 'f300()' }\nstates.x.rate = 'f300()*x'\nfunctions.'f0()' = 'a'\n")
	for i := 1; i <= 300; i++ {
		fmt.Fprintf(&text, "functions.'f%d()' = '(f%d() + f%[2]d())/2 + 1'\n", i, i-1)
	}
	p := must(problemfile.Read(&phases.Source{Text: text.String()}))
	if b := must(p.ConstantValues(nil))[must(p.FindConstant("b")).Expr]; b != 300.5 {
		t.Errorf("b is %v, want 300.5", b)
	}
}

func TestSharedFunctionsSeeTheirOwnPhase(t *testing.T) {
	p := must(problemfile.Read(&phases.Source{Text: `
minimize = "peak(load())"
functions = { "twice()" = "2*a", "load()" = "u^2" }
constants.b = "twice()"
states.x.rate = "b"
phases.one.constants.a = 1
phases.two = { constants.a = 5, controls.u = {} }`}))
	values := must(p.ConstantValues(nil))
	for name, want := range map[string]float64{"one.b": 2, "two.b": 10} {
		if got := values[must(p.FindConstant(name)).Expr]; got != want {
			t.Errorf("%s is %v, want %v", name, got, want)
		}
	}
	if len(p.Phases[0].Operations) != 0 || len(p.Phases[1].Operations) != 1 {
		t.Error("the peak must be over the phase that has the control")
	}
}
