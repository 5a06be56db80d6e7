//go:build cgo && unix

package main

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"math"
	"sync"
	"time"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/study/sweep"
	"github.com/ocnlp/ocnlp/internal/text/nanjson"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// problem is what a handle from ocnlp_load stands for.
type problem struct {
	sync.Mutex
	variant
	// The solver of the last solve is kept, so that the next need not differentiate again.
	solver    *ocnlp.Solver
	solverFor preparation
}

type preparation struct {
	model   *phases.Problem
	options string
}

// variant is a model with new values for some constants. Neither is ever changed.
type variant struct {
	model     *phases.Problem
	constants map[string]float64
}

func load(ctx context.Context, text string, fromPath bool, options string) (*problem, error) {
	var o struct {
		Path  string            `json:"path"`
		Set   replacements      `json:"set"`
		Files map[string]string `json:"files"`
	}
	if err := decode(options, &o); err != nil {
		return nil, err
	}
	if fromPath && (o.Path == "" || o.Files != nil) {
		return nil, invalid("without the text of a problem, the options need a path, and take no files")
	}
	source := &phases.Source{Path: o.Path, Text: text, Set: o.Set.over(nil), Files: map[string][]byte{}}
	for name, content := range o.Files {
		source.Files[name] = []byte(content)
	}
	model, err := await.Value(ctx, func() (*phases.Problem, error) {
		if fromPath {
			return problemfile.Load(source.Path, source.Set)
		}
		return problemfile.LoadSource(source)
	})
	if err != nil {
		return nil, err
	}
	return &problem{variant: variant{model: model}}, nil
}

// with replaces constants as --set does. It reads the problem again only if it must.
func (v variant) with(ctx context.Context, set replacements) (variant, error) {
	constants := map[string]float64{}
	maps.Copy(constants, v.constants)
	for name, text := range set {
		value, plain := sweep.Number(string(text))
		if !plain || sweep.Bindable(v.model, name) != nil {
			model, err := v.read(ctx, set)
			return variant{model: model}, err
		}
		constants[name] = value
	}
	return variant{v.model, constants}, nil
}

// read returns a model whose own constants are those of the variant, and then of set.
func (v variant) read(ctx context.Context, set replacements) (*phases.Problem, error) {
	if len(v.constants)+len(set) == 0 {
		return v.model, nil
	}
	source, own := *v.model.Source, replacements{}
	for name, value := range v.constants {
		own[name] = expression(sweep.Format(value))
	}
	source.Set = set.over(own.over(source.Set))
	return await.Value(ctx, func() (*phases.Problem, error) { return problemfile.Read(&source) })
}

func (p *problem) current() variant {
	p.Lock()
	defer p.Unlock()
	return p.variant
}

func (p *problem) set(ctx context.Context, name string, value float64) error {
	if math.IsNaN(value) {
		return invalid("the constant %s cannot be NaN", name)
	}
	text := sweep.Format(value)
	if math.IsInf(value, 0) {
		text = sweep.Format(math.Copysign(1, value)) + "*inf"
	}
	p.Lock()
	defer p.Unlock()
	v, err := p.with(ctx, replacements{name: expression(text)})
	if err == nil {
		p.variant = v
	}
	return err
}

func (p *problem) describe() []byte {
	var names struct {
		Name       string                `json:"name"`
		Constants  phases.Named[float64] `json:"constants"`
		Parameters []string              `json:"parameters"`
		Phases     []phaseNames          `json:"phases"`
		Warnings   []string              `json:"warnings"`
	}
	v := p.current()
	names.Name, names.Parameters, names.Warnings = v.model.Name, parametersOf(v.model), v.model.Warnings
	values, _ := v.model.ConstantValues(v.constants) // a solve reports values that have none
	for _, c := range v.model.Constants {
		names.Constants.Add(c.Name, values[c.Expr])
	}
	for _, ph := range v.model.Phases {
		names.Phases = append(names.Phases, namesOf(ph))
	}
	return nanjson.Marshal(&names)
}

func parametersOf(model *phases.Problem) (names []string) {
	for _, parameter := range model.Parameters {
		names = append(names, parameter.Name)
	}
	return names
}

type phaseNames struct {
	Name     string   `json:"name"`
	States   []string `json:"states"`
	Controls []string `json:"controls"`
}

func namesOf(ph *phases.Phase) phaseNames {
	names := phaseNames{Name: ph.Name}
	for _, state := range ph.States {
		names.States = append(names.States, state.Name)
	}
	for _, control := range ph.Controls {
		names.Controls = append(names.Controls, control.Name)
	}
	return names
}

type solveOptions struct {
	methodOptions
	storeOptions
	Set        replacements `json:"set"`
	Guess      string       `json:"guess"`
	Multistart *int         `json:"multistart"`
	Seed       *uint64      `json:"seed"`
}

func (p *problem) solve(ctx context.Context, text string, start handle) (*solution, error) {
	began := time.Now()
	var o solveOptions
	if err := decode(text, &o); err != nil {
		return nil, err
	}
	options, err := o.options()
	if err != nil {
		return nil, err
	}
	if o.Seed != nil && o.Multistart == nil {
		return nil, invalid("seed varies the guesses of multistart, which was not given")
	}
	v, err := p.current().with(ctx, o.Set)
	if err != nil {
		return nil, err
	}
	c := ocnlp.Case{Constants: v.constants, Began: began}
	if c.Start, err = o.start(ctx, v.model, start); err != nil {
		return nil, err
	}
	warnings, disconnect := o.connect(ctx, &options)
	defer disconnect()
	if o.Guess != "" {
		warnings = append(warnings, c.Start.Warnings...)
	}
	solver, err := p.prepare(ctx, v.model, &o.methodOptions, options)
	if err != nil {
		return nil, err
	}
	var result *phases.Solution
	if o.Multistart == nil {
		result, err = solver.Solve(ctx, c)
	} else {
		result, err = solver.Multistart(ctx, c, *o.Multistart, *cmp.Or(o.Seed, new(uint64(1))))
	}
	if result == nil {
		return nil, err
	}
	result.Warnings = append(result.Warnings, warnings...)
	return solutionOf(result, v.model), err
}

func (o *solveOptions) start(ctx context.Context, model *phases.Problem, from handle) (*phases.Solution, error) {
	switch {
	case from != 0 && o.Guess != "":
		return nil, invalid("a guess and an earlier solution each give a start; give one of them")
	case o.Guess != "":
		return await.Value(ctx, func() (*phases.Solution, error) { return ocnlp.LoadGuess(o.Guess, model) })
	case from == 0:
		return nil, nil
	}
	s, err := findSolution(from)
	if err != nil {
		return nil, err
	}
	return s.result, nil
}

// prepare returns a solver. One that holds a database is not kept, as that is closed after each call.
func (p *problem) prepare(ctx context.Context, model *phases.Problem, method *methodOptions, options ocnlp.Options) (*ocnlp.Solver, error) {
	text, err := json.Marshal(method)
	if err != nil {
		return nil, err
	}
	wanted, keep := preparation{model, string(text)}, options.Store.DB == nil
	p.Lock()
	solver, ready := p.solver, p.solverFor == wanted
	p.Unlock()
	if ready && keep {
		return solver, nil
	}
	solver, err = await.Value(ctx, func() (*ocnlp.Solver, error) { return ocnlp.Prepare(model, options) })
	if err == nil && keep {
		p.Lock()
		p.solver, p.solverFor = solver, wanted
		p.Unlock()
	}
	return solver, err
}
