package guess

import (
	"math"
	"testing"

	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

func completedGuess(t *testing.T, text string) *Guess {
	t.Helper()
	in := instance(t, text)
	return Completed(in, Default(in))
}

func instance(t *testing.T, text string) *model.Instance {
	t.Helper()
	problem, err := problemfile.Read(&phases.Source{Text: "minimize = 't.final'\n" + text})
	if err != nil {
		t.Fatal(err)
	}
	m, err := model.Compile(problem, ad.Method{})
	if err != nil {
		t.Fatal(err)
	}
	in, err := m.Bind(nil)
	if err != nil {
		t.Fatal(err)
	}
	return in
}

func TestTheDefaultGuessFollowsEndsBoundsAndDynamics(t *testing.T) {
	g := completedGuess(t, `time.final = 4
states.x = { rate = "2*u", initial = 1, final = 9 }
states.y = { rate = "w^2", final = 5 }
states.z = { rate = "x", min = 2, max = 8 }
states.k = { rate = "x", guess = [0, 4, 0] }
controls = { u = {}, w = { guess = "t" } }`)
	for i, want := range []float64{3, 5, 5, 2, 1, 1} {
		if got := g.Curves[0][i](0.25); !(math.Abs(got-want) < 1e-6) {
			t.Errorf("variable %d is guessed as %g a quarter of the way, want %g", i, got, want)
		}
	}
}

func TestAFreeTimeIsGuessedLongEnough(t *testing.T) {
	const least = 5000
	g := completedGuess(t, "states.x = { rate = 'u', initial = 0, final = 1e4 }\ncontrols.u = { min = -2, max = 2 }")
	if got := g.Globals[0]; got < least || got > 20*least {
		t.Errorf("the time is guessed as %g, and is at least %v", got, least)
	}
}

func TestATinyWayIsNoHintOfTheTime(t *testing.T) {
	thrown := func(height string) float64 {
		return completedGuess(t, "states.v = { rate = '-9.81', initial = 10 }\nstates.y = { rate = 'v', final = 0, initial = "+height+" }").Globals[0]
	}
	if got, want := thrown("1e-11"), thrown("0"); got != want {
		t.Errorf("the time is guessed as %g, and from the ground as %g", got, want)
	}
}

func TestAFreeTimeIsLongEnoughHoweverFarAnAngleTurns(t *testing.T) {
	const least = 5000
	for _, unit := range []string{"1", "deg"} {
		g := completedGuess(t, "states.y = { rate = '2*sin(h*"+unit+")', initial = 0, final = 1e4 }\ncontrols.h = {}")
		if got := g.Globals[0]; got < least || got > 20*least {
			t.Errorf("in units of %s the time is guessed as %g, and is at least %v", unit, got, least)
		}
	}
}

func TestAFreeTimeIsLongEnoughHoweverFastALagIs(t *testing.T) {
	const least = 5000
	g := completedGuess(t, `states.x = { rate = "y", initial = 0, final = 1e4 }
states.y = { rate = "1e9*(u - y)", initial = 0 }
controls.u = { min = -2, max = 2 }`)
	if got := g.Globals[0]; got < least || got > 20*least {
		t.Errorf("the time is guessed as %g, and is at least %v", got, least)
	}
}

func TestALoopIsCutOutUnlessTheProblemAsksForIt(t *testing.T) {
	const circle = `time.guess = [0, 8]
states.x = { rate = "cos(h)", guess = "sin(t)" }
states.h = { rate = "1", guess = "t" }
`
	in := instance(t, circle)
	if g := Unlooped(in, Default(in)); g == nil || math.Abs(g.Globals[0]-(8-2*math.Pi)) > 0.05 {
		t.Errorf("without its loop the guess is %+v", g)
	}
	if in = instance(t, circle+`events.round = "h.final >= h.initial + 7"`); Unlooped(in, Default(in)) != nil {
		t.Error("a loop that an event needs was cut out")
	}
}
