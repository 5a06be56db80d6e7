package solve

import (
	"testing"

	"github.com/ocnlp/ocnlp/backends"
)

// The skin follows the heater at once, so it repeats every ripple that the barrier leaves where the heater comes off its limit.
func TestRefinementDoesNotFollowTheBarrier(t *testing.T) {
	s := ruleCase{Text: `
minimize = "cost"
time.final = 1
states.skin = { rate = "1e5*(u - skin)", initial = 0 }
states.heat = { size = 5, rate = "3.6*diff(diff(concat(skin, heat, heat[-1]))) - heat^3", initial = 0 }
controls.u = { min = -2, max = 2 }
integrals.cost = "sum((heat - 1)^2)/5 + u^2/100"
`}.solve(t)
	if s.Status != backends.Solved {
		t.Errorf("%s: %s", s.Status, s.Message)
	}
}
