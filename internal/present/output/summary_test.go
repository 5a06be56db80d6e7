package output

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/phases"
)

func TestLargeArrayIsOneRow(t *testing.T) {
	tr := &phases.Trajectory{Name: "main", T: []float64{0, 1, 2}}
	s := &phases.Solution{Phases: []*phases.Trajectory{tr}}
	for i := range 300 {
		tr.States.Add(fmt.Sprintf("T[%d]", i), []float64{7, -2, float64(i)})
		s.Parameters.Add(fmt.Sprintf("p[%d][%d]", i/3, i%3), float64(i))
	}
	tr.States.Add("last", []float64{1, 2, 3})
	var out strings.Builder
	if err := Summary(&out, s); err != nil {
		t.Fatal(err)
	}
	text := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"p[0:100, 0:3] 0 to 299 solve", "T[0:300] 7 0 to 299 -2 299 last 1 3 1 3"} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in\n%s", want, out.String())
		}
	}
}
