package kkt

import (
	"slices"
	"testing"
)

func TestRunsGatherWhatTheirIndicesName(t *testing.T) {
	r := runs(nil).with(4, 1).with(5, 2).with(3, 0).with(0, 1).with(2, 2)
	if len(r) != 6 {
		t.Errorf("%v is not three runs", r)
	}
	from, to := []float64{0, 10, 20, 30, 40, 50, 60}, make([]float64, 6)
	if r.gather(to, from); !slices.Equal(to, []float64{40, 50, 60, 0, 20, 30}) || r.regather(to, from) {
		t.Errorf("it gathered %v, or took the same values for a change", to)
	}
	from[0], from[3] = 1, 31
	if !r.regather(to, from) || !slices.Equal(to, []float64{40, 50, 60, 1, 20, 31}) {
		t.Errorf("the change to %v was missed or wrong", to)
	}
}
