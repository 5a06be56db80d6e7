package nanjson

import (
	"math"
	"testing"
)

type pair struct {
	Name  string
	Value []float64
}

func (pair) JSONMember() {}

type record struct {
	Count  int        `json:"count"`
	Note   string     `json:"note,omitempty"`
	Hidden bool       `json:"-"`
	Series []pair     `json:"series"`
	Span   [2]float64 `json:"span"`
	Next   *record    `json:"next,omitempty"`
}

func TestRoundTripKeepsOrderAndNulls(t *testing.T) {
	in := record{Count: 3, Hidden: true, Series: []pair{{"z", []float64{0.1, math.Inf(1)}}, {"a\"", nil}},
		Span: [2]float64{1e-9, math.NaN()}, Next: &record{Note: "x"}}
	const want = `{"count":3,"series":{"z":[0.1,null],"a\"":[]},"span":[1e-09,null],` +
		`"next":{"count":0,"note":"x","series":{},"span":[0,0]}}`
	if got := string(Marshal(&in)); got != want {
		t.Fatalf("got  %s\nwant %s", got, want)
	}
	var out record
	if err := Unmarshal([]byte(`{"later":[{}],`+want[1:]), &out); err != nil {
		t.Fatal(err)
	}
	if got := string(Marshal(&out)); got != want || !math.IsNaN(out.Span[1]) {
		t.Errorf("read back as %s", got)
	}
}

func TestWrongShapesAreErrors(t *testing.T) {
	for _, text := range []string{`[]`, `{"count":"3"}`, `{"series":[]}`, `{"span":{}}`, `{"count":[]}`, `{"count":1`} {
		if err := Unmarshal([]byte(text), new(record)); err == nil {
			t.Errorf("%s was accepted", text)
		}
	}
}
