package horizon

import (
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform/epigraph"
	"github.com/ocnlp/ocnlp/phases"
)

// smooth gives each kink of the cost an unknown that its epigraph bounds.
func smooth(p *phases.Problem) (*phases.Problem, error) {
	m, err := model.Analyse(p)
	if err != nil {
		return nil, err
	}
	e, err := epigraph.New(m, epigraph.Options{})
	if err != nil || len(e.Terms()) == 0 {
		return p, err
	}
	return e.Problem(), nil
}
