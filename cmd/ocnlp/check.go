package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/internal/text/nanjson"
	"github.com/ocnlp/ocnlp/phases"
)

// maxDrawn is the most variables or functions whose sparsity is drawn.
const maxDrawn = 40

type checkFlags struct {
	problemFlags
	json, derivatives bool
}

func checkCommand() *cobra.Command {
	var f checkFlags
	cmd := &cobra.Command{
		Use:               "check FILE",
		Short:             "Validate a problem file, and print its sizes and sparsity",
		Example:           "  ocnlp check brachistochrone.toml\n  ocnlp check brachistochrone.toml --derivatives",
		Args:              oneArgument("one problem file"),
		ValidArgsFunction: completeProblemFiles,
		RunE:              func(cmd *cobra.Command, args []string) error { return f.check(cmd, args[0]) },
	}
	f.add(cmd)
	cmd.Flags().BoolVar(&f.json, "json", false, "print the structure, or the comparison, as JSON")
	cmd.Flags().BoolVar(&f.derivatives, "derivatives", false, "compare the method of --derivs with the others, and name the worst entry")
	return cmd
}

func (f *checkFlags) check(cmd *cobra.Command, path string) error {
	problem, err := f.load(cmd, path)
	if err != nil {
		return err
	}
	if err := protectProblem((&storeFlags{}).files(cmd), problem); err != nil {
		return err
	}
	ctx, cancel := await.Limit(cmd.Context(), f.began, f.options.TimeLimit)
	defer cancel()
	return stopped(await.Do(ctx, func() error { return f.describe(cmd, problem) }), "check was stopped")
}

func (f *checkFlags) describe(cmd *cobra.Command, problem *phases.Problem) error {
	solver, err := ocnlp.Prepare(problem, f.options)
	if err != nil {
		return err
	}
	printWarnings(cmd, problem.Warnings)
	if f.derivatives {
		return f.compareDerivatives(cmd.OutOrStdout(), solver)
	}
	structure, err := solver.Structure()
	if err != nil {
		return err
	}
	if f.json {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(structure)
	}
	return describeStructure(cmd.OutOrStdout(), problem, structure)
}

// errDerivativesDiffer ends a check that ran and found a difference.
var errDerivativesDiffer = errors.New("the derivative methods differ")

func (f *checkFlags) compareDerivatives(out io.Writer, solver *ocnlp.Solver) error {
	checks, err := solver.CheckDerivatives(ocnlp.Case{})
	if err != nil {
		return err
	}
	if f.json {
		_, err = fmt.Fprintf(out, "%s\n", nanjson.Marshal(&checks))
	} else {
		err = describeDerivatives(out, checks)
	}
	for _, check := range checks {
		if err == nil && !check.Agrees {
			err = fmt.Errorf("%w: %s and %s at %s", errDerivativesDiffer, check.Method, check.Reference, check.Nearby.Entry)
		}
	}
	return err
}

func describeDerivatives(out io.Writer, checks []ocnlp.DerivativeCheck) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "method\tverdict\twhere\tworst entry\tt\tvalue\tby %s\terror\tallowed\n", checks[0].Reference)
	row := func(method, verdict, where string, d ocnlp.DerivativeDifference) {
		when := "-"
		if !math.IsNaN(d.Time) {
			when = fmt.Sprintf("%.4g", d.Time)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%.10g\t%.10g\t%.1e\t%.0e\n",
			method, verdict, where, output.Inline(cmp.Or(d.Entry, "none")), when, d.Value, d.Reference, d.Error, d.Tolerance)
	}
	for _, check := range checks {
		verdict := "agrees"
		if !check.Agrees {
			verdict = "DIFFERS"
		}
		row(check.Method, verdict, "nearby", check.Nearby)
		row("", "", "guess", check.AtGuess)
	}
	return table.Flush()
}

func describeStructure(out io.Writer, problem *phases.Problem, structure *ocnlp.Structure) error {
	fmt.Fprintf(out, "%s is valid: phases %d, parameters %d, events %d\n",
		output.Inline(problem.Name), len(problem.Phases), len(problem.Parameters), structure.Events)
	for i, ph := range structure.Phases {
		source := problem.Phases[i]
		fmt.Fprintf(out, "\nphase %s: states %d, controls %d, algebraics %d, path constraints %d, integrals %d\n",
			output.Inline(ph.Name), len(source.States), len(source.Controls), len(source.Algebraics), len(source.Paths), len(source.Integrals))
		fmt.Fprintf(out, "  %s, %d intervals, %d points; at each point %d first and %d second derivatives\n",
			ph.Method, ph.Intervals, ph.Points, len(ph.Jacobian), len(ph.Hessian))
		if err := drawSparsity(out, ph); err != nil {
			return err
		}
	}
	size := structure.NLP
	_, err := fmt.Fprintf(out, "\nprogram: %d variables, %d constraints, %d nonzeros in the Jacobian and %d in the Hessian\n",
		size.Variables, size.Constraints, size.JacobianNonzeros, size.HessianNonzeros)
	return err
}

// drawSparsity marks which variables each function depends on.
func drawSparsity(out io.Writer, ph ocnlp.PhaseStructure) error {
	if len(ph.Variables) > maxDrawn || len(ph.Functions) > maxDrawn {
		return nil
	}
	table := tabwriter.NewWriter(out, 0, 0, 1, ' ', 0)
	fmt.Fprintf(table, "  \t%s\n", strings.Join(ph.Variables, "\t"))
	for row, name := range ph.Functions {
		marks := slices.Repeat([]string{"."}, len(ph.Variables))
		for _, entry := range ph.Jacobian {
			if entry[0] == row {
				marks[entry[1]] = "x"
			}
		}
		fmt.Fprintf(table, "  %s\t%s\n", output.Inline(name), strings.Join(marks, "\t"))
	}
	return table.Flush()
}
