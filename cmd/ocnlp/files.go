package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases"
)

// files returns what a command writes through. It protects the default database even where another, or none, is used.
func (f *storeFlags) files(cmd *cobra.Command) *output.Files {
	files := output.NewFiles(cmd.OutOrStdout(), cmd.ErrOrStderr())
	if path, err := cache.DefaultPath(); err == nil {
		files.ProtectDatabase(path)
	}
	if f.path != "" {
		files.ProtectDatabase(f.path)
	}
	if f.guess != "" {
		files.Protect(f.guess, "the guess")
	}
	if json, _ := cmd.Flags().GetBool("json"); json {
		_ = files.ClaimStdout("--json") // the first claim cannot fail
	}
	return files
}

// protectSource protects a problem file and the files that it reads. A problem built in Go has none.
func protectSource(files *output.Files, source *phases.Source) {
	if source == nil {
		return
	}
	files.Protect(source.Path, "the problem file")
	for name := range source.Files {
		files.Protect(textfile.Beside(source.Path, name), "a data file of the problem")
	}
}

// protectProblem is protectSource for a problem that is to be solved. It comes after all other inputs, since it also
// reserves the log that the problem asks of IPOPT.
func protectProblem(files *output.Files, problem *phases.Problem) error {
	protectSource(files, problem.Source)
	options, streams := problem.Solver.Ipopt, []string{"", "-", "stdout", "/dev/stdout", "stderr", "/dev/stderr"}
	for _, name := range slices.Sorted(maps.Keys(options)) {
		bare := name[strings.LastIndex(name, ".")+1:] // without a prefix such as "resto."
		if !strings.EqualFold(bare, "output_file") || slices.Contains(streams, options[name]) {
			continue
		}
		if err := files.Reserve("IPOPT's output_file", options[name]); err != nil {
			return phases.Errorf(problem.Solver.IpoptPos[name], "%v", err)
		}
	}
	return nil
}

// claim returns the file that a flag names, or nil. If that is standard output, what the command would have printed
// goes to standard error.
func claim(cmd *cobra.Command, files *output.Files, flag, path string) (*output.File, error) {
	file, err := files.Claim(flag, path)
	if err == nil && file != nil && file.Stdout {
		cmd.SetOut(cmd.ErrOrStderr())
	}
	return file, err
}

// writeFolder writes files, and prints their paths.
func writeFolder(cmd *cobra.Command, files *output.Files, folder output.Folder) error {
	paths, err := files.WriteFolder(cmd.Context(), folder)
	for _, path := range paths {
		fmt.Fprintln(cmd.OutOrStdout(), path)
	}
	return err
}
