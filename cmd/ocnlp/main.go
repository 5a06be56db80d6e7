// Command ocnlp solves optimal control problems written in TOML.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/phases"
)

// The exit statuses.
const (
	exitSolved    = 0
	exitNotSolved = 1
	exitBadInput  = 2
)

func main() {
	memory.TuneProcess()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the program at once
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// run runs the command line and returns the exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	stdout, stderr = output.NewStream(stdout), output.NewStream(stderr)
	root := rootCommand(stdout, stderr)
	root.SetArgs(args)
	err := root.ExecuteContext(ctx)
	if err != nil && len(args) > 0 && filepath.Ext(args[0]) == ".toml" {
		err = fmt.Errorf("a command must come before the file, as in 'ocnlp solve %s'", args[0])
	}
	var notSolved *ocnlp.NotSolvedError
	var fault *phases.Error
	switch {
	case err == nil:
		return exitSolved
	case errors.As(err, &notSolved), errors.Is(err, errDerivativesDiffer):
		fmt.Fprintln(stderr, "ocnlp:", err)
		return exitNotSolved
	case errors.As(err, &fault) && fault.Pos.File != "":
		fmt.Fprintln(stderr, err)
	default:
		fmt.Fprintln(stderr, "ocnlp:", err)
	}
	return exitBadInput
}

func rootCommand(stdout, stderr io.Writer) *cobra.Command {
	root := &cobra.Command{
		Use:   "ocnlp",
		Short: "Solve optimal control problems",
		Long: "ocnlp solves optimal control problems written in TOML.\n\n" +
			"The exit status is 0 if solved to the asked tolerances, 1 if it ran but did not solve, and 2 for bad input.",
		Example:       "  ocnlp examples brachistochrone\n  ocnlp solve brachistochrone.toml",
		Version:       ocnlp.Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w\nSee '%s --help'", err, cmd.CommandPath())
	})
	root.AddCommand(solveCommand(), checkCommand(), examplesCommand(), simulateCommand(), sweepCommand(), mpcCommand(),
		resultsCommand(), reportCommand(), versionCommand())
	stopAtOnce(root)
	addCompletion(root)
	return root
}

// addCompletion adds the command that writes completion scripts. Its help for each shell says how to install one.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		if cmd.Name() != "completion" {
			continue
		}
		cmd.Short, cmd.Example = "Print the completion script of a shell", "  source <(ocnlp completion bash)"
		for _, shell := range cmd.Commands() {
			shell.Example = "  ocnlp completion " + shell.Name()
		}
	}
}

// oneArgument requires exactly one argument, and names it if there is none.
func oneArgument(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes %s, and got %d arguments\nSee '%s --help'", cmd.Name(), what, len(args), cmd.CommandPath())
		}
		return nil
	}
}

func completeProblemFiles(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return []string{"toml"}, cobra.ShellCompDirectiveFilterFileExt
}
