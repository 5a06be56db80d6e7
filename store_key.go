package ocnlp

import (
	"sync"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/study/fingerprint"
	"github.com/ocnlp/ocnlp/phases"
)

// Every field of a problem, of the options and of a start is part of the key, but for these.
var (
	outsideKey = []string{
		"Problem.Name", "Problem.Warnings", // a hit takes them from the problem at hand
		"Problem.Description", "Problem.Source", "Problem.Loop",
		"Constant.Value", // added case by case
		"Options.Threads", "Options.Store", "Options.Progress",
	}
	outsideStartKey = []string{
		"Solution.ID", "Solution.Cached", "Solution.Problem", "Solution.Message", "Solution.Warnings", "Solution.Notes",
		"Solution.Timing", "Solution.History", "Solution.Violations",
	}
)

// digests are the parts of the key that all cases of a Solver share.
type digests struct {
	once     sync.Once
	model    string   // of the problem and the options; "" if the problem calls unknown code
	formulas []string // of each constant that is derived from others
	plugins  bool
	servable bool
}

func (s *Solver) sharedDigests() *digests {
	d := s.digests
	d.once.Do(func() {
		options := s.options
		options.Plugins = Plugins{}
		d.model, d.formulas = problemDigests(s.problem, options)
		// A name does not say what a plug-in's code does.
		d.plugins = fingerprint.New().Add(s.options.Plugins).Sum() != fingerprint.New().Add(Plugins{}).Sum()
		d.servable = !d.plugins && d.model != "" && fingerprint.Build() != ""
	})
	return d
}

func problemDigests(problem *phases.Problem, options Options) (whole string, formulas []string) {
	names := make(map[expr.Expr]string, len(problem.Constants))
	var derived []expr.Expr
	for _, c := range problem.Constants {
		names[c.Expr] = c.Name
		if _, plain := c.Value.Float(); !plain {
			derived = append(derived, c.Value)
		}
	}
	digests := fingerprint.Formulas(derived, names)
	formulas = make([]string, len(problem.Constants))
	for i, c := range problem.Constants {
		formulas[i] = digests[c.Value]
	}
	if digests == nil {
		return "", formulas
	}
	return fingerprint.New(outsideKey...).Add(problem, options).Sum(), formulas
}

// wholeDigest returns the digest of a problem with its own constants.
func wholeDigest(problem *phases.Problem) string {
	values := make([]expr.Expr, len(problem.Constants))
	for i, c := range problem.Constants {
		values[i] = c.Value
	}
	return fingerprint.New(outsideKey...).Add(problem, values).Sum()
}

// key returns the digest of all that decides the answer, except the start and the version of IPOPT, or "" if that
// cannot be known. A constant counts the same whether the file, a replacement on reading or a case gave its value.
func (s *Solver) key(in *model.Instance, c Case) string {
	shared := s.sharedDigests()
	if !shared.servable {
		return ""
	}
	d := fingerprint.New().Add(fingerprint.Build(), shared.model, in.Constants)
	for i, constant := range in.Problem.Constants {
		// A formula decides which constants the sensitivities pass through.
		if _, replaced := c.Constants[constant.Name]; !replaced && shared.formulas[i] != "" {
			d.Add(i, shared.formulas[i])
		}
	}
	return d.Sum()
}

// startKey returns the digest of where a case starts, which is "" for the problem's own guess.
func startKey(c Case) string {
	if c.Start == nil && c.origin.Variation == nil {
		return ""
	}
	if key := fingerprint.New(outsideStartKey...).Add(c.Start, c.origin.Variation).Sum(); key != "" {
		return key
	}
	return fingerprint.Unique()
}
