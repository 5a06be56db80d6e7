package memory

import (
	"errors"
	"testing"
)

func TestRefusalGivesNeedAndAdvice(t *testing.T) {
	defer Assume(100 << 20)()
	if err := Check(100 << 20); err != nil {
		t.Errorf("what fits is refused: %v", err)
	}
	err := CheckWith(3<<29, "use less")
	want := "not enough memory: about 1.5 GiB more is needed, and this machine's memory leaves 100 MiB; use less"
	if _, typed := errors.AsType[*Error](err); !typed || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestSmallNeedAsksNothing(t *testing.T) {
	defer Assume(0)()
	if err := Check(1 << 20); err != nil {
		t.Error(err)
	}
}

func TestMeterAddsUpSmallNeeds(t *testing.T) {
	defer Assume(0)()
	var meter Meter
	granted := 0
	for granted < 100 && meter.Add(1<<20, "") == nil {
		granted++
	}
	if granted != 7 {
		t.Errorf("%d MiB were granted unasked", granted)
	}
}

// The peaks were measured with GOGC=25, through the first iteration.
func TestEstimatesLieAboveMeasuredPeaks(t *testing.T) {
	for name, c := range map[string]struct {
		Program
		newton, ipopt int64 // MiB
	}{
		"slide, 20000 x 5":      {Program{400_004, 300_000, 3_900_000}, 502, 772},
		"slide, 500 x 60":       {Program{120_004, 90_000, 6_120_000}, 498, 1052},
		"regulator, 100000 x 3": {Program{600_001, 300_000, 3_900_000}, 534, 668},
		"30 cells, 400 x 4":     {Program{49_630, 48_000, 4_062_400}, 249, 440},
	} {
		newton, ipopt := c.Newton()>>20, c.Ipopt()>>20
		if newton < c.newton || newton > 2*c.newton || ipopt < c.ipopt || ipopt > 2*c.ipopt {
			t.Errorf("%s: %d and %d MiB", name, newton, ipopt)
		}
	}
}
