//go:build cgo && unix

package main

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/internal/present/report"
	"github.com/ocnlp/ocnlp/internal/text/nanjson"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
)

// handler answers a request with what encoding/json can write, or nil. An answer may come with an error.
type handler func(ctx context.Context, on handle, arguments string) (any, error)

var handlers = map[string]handler{
	"version":        takes(noHandle, version),
	"sweep":          takes(findProblem, runSweep),
	"loop":           takes(findProblem, runLoop),
	"reset":          takes(findController, reset),
	"outline":        takes(findSolution, outline),
	"summary":        takes(findSolution, summary),
	"report":         takes(findSolution, page),
	"simulate":       takes(findSolution, simulate),
	"source":         takes(findSolution, source),
	"restore":        takes(noHandle, restore),
	"results.list":   takes(noHandle, listRuns),
	"results.get":    takes(noHandle, getRun),
	"results.sweep":  takes(noHandle, getSweep),
	"results.rerun":  takes(noHandle, rerun),
	"results.sql":    takes(noHandle, query),
	"results.merge":  takes(noHandle, merge),
	"results.remove": takes(noHandle, remove),
}

type none struct{}

func noHandle(handle) (none, error) { return none{}, nil }

// takes makes a handler of a function of an object and of arguments.
func takes[O, A any](find func(handle) (O, error), answer func(context.Context, O, A) (any, error)) handler {
	return func(ctx context.Context, on handle, text string) (any, error) {
		object, err := find(on)
		if err != nil {
			return nil, err
		}
		var arguments A
		if err := decode(text, &arguments); err != nil {
			return nil, err
		}
		return answer(ctx, object, arguments)
	}
}

func request(ctx context.Context, on handle, name, arguments string) ([]byte, error) {
	if handlers[name] == nil {
		return nil, invalid("there is no request %q%s", name, suggest.Hint(name, slices.Sorted(maps.Keys(handlers))))
	}
	answer, outcome := handlers[name](ctx, on, arguments)
	if answer == nil {
		return nil, outcome
	}
	text, ready := answer.(json.RawMessage)
	if ready {
		return text, outcome
	}
	text, err := json.Marshal(answer)
	if err != nil {
		return nil, err
	}
	return text, outcome
}

// withNaN writes an answer whose numbers need not be finite.
func withNaN[T any](value *T) json.RawMessage { return nanjson.Marshal(value) }

func version(context.Context, none, none) (any, error) { return ocnlp.Version, nil }

func outline(_ context.Context, s *solution, _ none) (any, error) { return withNaN(s.outline()), nil }

func summary(_ context.Context, s *solution, _ none) (any, error) {
	var text strings.Builder
	err := output.Summary(&text, s.result)
	return text.String(), err
}

func page(ctx context.Context, s *solution, _ none) (any, error) {
	if len(s.result.Phases) == 0 {
		return nil, invalid("there is no trajectory to report: %s", s.result.Message)
	}
	model, _ := s.model() // without it, the report has less to show
	return await.Value(ctx, func() (any, error) {
		var text strings.Builder
		if err := (report.Report{Runs: []chart.Run{{Solution: s.result, Problem: model}}}).Write(ctx, &text); err != nil {
			return nil, err
		}
		return text.String(), nil
	})
}

func simulate(ctx context.Context, s *solution, _ none) (any, error) {
	model, err := s.model()
	if err != nil {
		return nil, err
	}
	simulation, err := ocnlp.Simulate(ctx, model, s.result)
	if err != nil {
		return nil, err
	}
	return withNaN(simulation), nil
}

// sourceJSON is a [phases.Source]. Its files are in base64, as they may have any encoding.
type sourceJSON struct {
	Path  string            `json:"path"`
	Text  string            `json:"text"`
	Set   map[string]string `json:"set"`
	Files map[string][]byte `json:"files"`
}

func source(_ context.Context, s *solution, _ none) (any, error) {
	if s.source == nil {
		return json.RawMessage("null"), nil
	}
	return sourceJSON{s.source.Path, s.source.Text, s.source.Set, s.source.Files}, nil
}

type savedSolution struct {
	Result *phases.Solution `json:"result"`
	Source *sourceJSON      `json:"source"`
}

func restore(_ context.Context, _ none, saved savedSolution) (any, error) {
	if saved.Result == nil || slices.Contains(saved.Result.Phases, nil) {
		return nil, invalid("restore needs a whole result")
	}
	var from *phases.Source
	if s := saved.Source; s != nil {
		from = &phases.Source{Path: s.Path, Text: s.Text, Set: s.Set, Files: s.Files}
	}
	return issue(solutionFrom(saved.Result, from)), nil
}
