//go:build cgo && unix

package main

import (
	"context"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/num/await"
)

type sweepOptions struct {
	methodOptions
	storeOptions
	Set    replacements   `json:"set"`
	Varied []string       `json:"varied"`
	Cases  [][]expression `json:"cases"`
	// Vary combines each of the cases with each value of some more constants.
	Vary []struct {
		Name   string       `json:"name"`
		Values []expression `json:"values"`
	} `json:"vary"`
	Jobs  int    `json:"jobs"`
	Cold  bool   `json:"cold"`
	Shard [2]int `json:"shard"`
}

type sweepAnswer struct {
	ID       string      `json:"id"`
	Varied   []string    `json:"varied"`
	Cases    []sweepCase `json:"cases"`
	Warnings []string    `json:"warnings,omitempty"`
}

type sweepCase struct {
	Number   int      `json:"number"`
	Settings []string `json:"settings"`
	Solution handle   `json:"solution"`
}

func texts(values []expression) []string {
	all := make([]string, len(values))
	for i, value := range values {
		all[i] = string(value)
	}
	return all
}

func (o *sweepOptions) plan() (ocnlp.SweepPlan, error) {
	plan := ocnlp.SweepPlan{Varied: o.Varied, Jobs: o.Jobs, Cold: o.Cold, Shard: o.Shard[0], Shards: o.Shard[1]}
	for _, c := range o.Cases {
		plan.Cases = append(plan.Cases, texts(c))
	}
	for _, vary := range o.Vary {
		if err := plan.Vary(vary.Name, texts(vary.Values)...); err != nil {
			return plan, err
		}
	}
	return plan, nil
}

func runSweep(ctx context.Context, p *problem, o sweepOptions) (any, error) {
	options, err := o.options()
	if err != nil {
		return nil, err
	}
	plan, err := o.plan()
	if err != nil {
		return nil, err
	}
	model, err := p.current().read(ctx, o.Set)
	if err != nil {
		return nil, err
	}
	warnings, disconnect := o.connect(ctx, &options)
	defer disconnect()
	study, err := await.Value(ctx, func() (*ocnlp.Sweep, error) { return ocnlp.NewSweep(model, options, plan) })
	if err != nil {
		return nil, err
	}
	cases, outcome := study.Run(ctx)
	answer := sweepAnswer{ID: study.ID(), Varied: plan.Varied, Cases: []sweepCase{}, Warnings: warnings}
	for _, c := range cases {
		source, set := *model.Source, replacements{}
		for i, name := range plan.Varied {
			set[name] = expression(c.Settings[i])
		}
		source.Set = set.over(source.Set)
		answer.Cases = append(answer.Cases, sweepCase{c.Number, c.Settings, issue(solutionFrom(c.Solution, &source))})
	}
	return answer, outcome
}
