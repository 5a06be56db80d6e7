package unchecked

import (
	"slices"
	"testing"
)

func TestLists(t *testing.T) {
	for name, c := range map[string]struct {
		move func(to, from []float64, indices []int32)
		want []float64
	}{
		"Gather": {Gather, []float64{30, 10, 3}}, "AddGathered": {AddGathered, []float64{31, 12, 3}},
		"Scatter": {Scatter, []float64{20, 2, 10}}, "AddScattered": {AddScattered, []float64{21, 2, 13}},
	} {
		to := []float64{1, 2, 3}
		c.move(to, []float64{10, 20, 30}, []int32{2, 0})
		if !slices.Equal(to, c.want) {
			t.Errorf("%s gives %v, want %v", name, to, c.want)
		}
	}
}

func TestRegatherTellsOfAChange(t *testing.T) {
	to, from, indices := []float64{30, 0, 0}, []float64{10, 20, 30}, []int32{2, 0, 1}
	if !Regather(to, from, indices) || !slices.Equal(to, []float64{30, 10, 20}) {
		t.Errorf("the change to %v was missed or wrong", to)
	}
	if Regather(to, from, indices) {
		t.Error("the same values count as a change")
	}
}
