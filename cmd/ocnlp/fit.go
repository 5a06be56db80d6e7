package main

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

const parametersFrom = "parameters-from"

func (f *problemFlags) addFitFlags(cmd *cobra.Command) {
	cmd.Flags().StringSliceVar(&f.options.Profile, "profile", nil, "give these `NAMES` of a fit an interval from the profile likelihood")
	cmd.Flags().StringVar(&f.fitted, parametersFrom, "", "set the constants to the like-named parameters of the stored fit with this `ID`")
}

// withEstimates reads a problem again with the estimates of a stored run for its constants, except those that --set gives.
func (f *problemFlags) withEstimates(cmd *cobra.Command, problem *phases.Problem) (*phases.Problem, error) {
	var store storeFlags
	if flag := cmd.Flags().Lookup("db"); flag != nil {
		store.path = flag.Value.String()
	}
	run, err := store.loadSolution(cmd, f.fitted)
	switch {
	case err != nil:
		return nil, fmt.Errorf("--parameters-from: %w", err)
	case run.Status != backends.Solved && run.Status != backends.Acceptable:
		return nil, fmt.Errorf("--parameters-from: run %s ended as %s, so its parameters are no estimates", run.ID, run.Status)
	}
	source := *problem.Source
	source.Set = map[string]string{}
	maps.Copy(source.Set, problem.Source.Set)
	var unused, loose []string
	for _, p := range run.Parameters {
		whole, _, _ := strings.Cut(p.Name, "[")
		switch _, err := problem.FindConstant(p.Name); {
		case err != nil:
			unused = append(unused, p.Name)
		case source.Set[p.Name] == "" && source.Set[whole] == "":
			source.Set[p.Name] = strconv.FormatFloat(p.Value, 'g', -1, 64)
			// As a flag it reaches the shards of a sweep, which have databases of their own.
			cobra.CheckErr(cmd.Flags().Set("set", p.Name+"="+source.Set[p.Name]))
			if run.Fit != nil && slices.Contains(run.Fit.Undetermined, p.Name) {
				loose = append(loose, p.Name)
			}
		}
	}
	if len(unused) == len(run.Parameters) {
		return nil, fmt.Errorf("--parameters-from: %s has no constant with the name of a parameter of run %s (%s)", source.Path, run.ID, suggest.List(unused))
	}
	if problem, err = problemfile.Read(&source); err != nil {
		return nil, err
	}
	if len(unused) > 0 {
		problem.Warnings = append(problem.Warnings, fmt.Sprintf("there is no constant for %s of run %s, so that is not used", suggest.List(unused), run.ID))
	}
	if len(loose) > 0 {
		problem.Warnings = append(problem.Warnings, fmt.Sprintf("run %s does not determine %s, so other values fit its data as well", run.ID, suggest.List(loose)))
	}
	return problem, nil
}
