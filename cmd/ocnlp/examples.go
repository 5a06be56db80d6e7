package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp/internal/present/catalogue"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
	"github.com/ocnlp/ocnlp/problems"
)

func examplesCommand() *cobra.Command {
	var folder, by, only string
	cmd := &cobra.Command{
		Use:     "examples [NAME]",
		Short:   "List the example problems by field or feature, or write one out with its data files",
		Example: "  ocnlp examples\n  ocnlp examples --by feature\n  ocnlp examples --only energy\n  ocnlp examples min_time_climb --dir study",
		Args:    cobra.MaximumNArgs(1),
		ValidArgsFunction: func(_ *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			names := slices.DeleteFunc(exampleNames(), func(name string) bool { return len(args) > 0 || !strings.HasPrefix(name, typed) })
			return names, cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listExamples(cmd.OutOrStdout(), by, only)
			}
			if cmd.Flags().Changed("by") || cmd.Flags().Changed("only") {
				return errors.New("--by and --only arrange the list, so they take no NAME")
			}
			return writeExample(cmd, strings.TrimSuffix(args[0], ".toml"), folder)
		},
	}
	cmd.Flags().StringVar(&folder, "dir", ".", "write into the folder `PATH`")
	cmd.Flags().StringVar(&by, "by", "field", "the `KIND` of group in the list: field or feature")
	cmd.Flags().StringVar(&only, "only", "", "list only the field or the feature of this `NAME`")
	return cmd
}

func exampleNames() []string {
	names, _ := fs.Glob(problems.Files, "*.toml") // only a bad pattern is an error
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".toml")
	}
	return names
}

// readExample returns an example, and its files by name.
func readExample(name string) (*phases.Problem, map[string][]byte, error) {
	text, err := problems.Files.ReadFile(name + ".toml")
	if err != nil {
		return nil, nil, fmt.Errorf("there is no example %q%s\n'ocnlp examples' lists them", name, suggest.Hint(name, exampleNames()))
	}
	files := map[string][]byte{}
	others, _ := fs.Glob(problems.Files, "*") // its tables, and what it includes
	for _, other := range others {
		if bytes.Contains(text, []byte(`"`+other+`"`)) {
			if files[other], err = problems.Files.ReadFile(other); err != nil {
				return nil, nil, err
			}
		}
	}
	problem, err := problemfile.Read(&phases.Source{Path: name + ".toml", Text: string(text), Files: maps.Clone(files)})
	files[name+".toml"] = text
	return problem, files, err
}

// listExamples writes a line for each example in each of its groups. Every line starts with a name, for scripts.
func listExamples(out io.Writer, by, only string) error {
	known := slices.Concat(catalogue.Fields, catalogue.Features)
	switch {
	case by != "field" && by != "feature":
		return fmt.Errorf("--by takes field or feature, not %q", by)
	case only != "" && !slices.Contains(known, only):
		return fmt.Errorf("--only takes one of %s, not %q%s", strings.Join(known, ", "), only, suggest.Hint(only, known))
	}
	lines := map[string][]string{}
	for _, name := range exampleNames() {
		problem, _, err := readExample(name)
		if err != nil {
			return err
		}
		groups, others := []string{catalogue.Field(problem.Source.Text)}, catalogue.FeaturesOf(problem)
		if only != "" && !slices.Contains(slices.Concat(groups, others), only) {
			continue
		}
		if by == "feature" {
			groups, others = others, groups
		}
		if len(groups) == 0 {
			groups = []string{"plain"}
		}
		tags := ""
		if len(others) > 0 {
			tags = " [" + strings.Join(others, ", ") + "]"
		}
		for _, group := range groups {
			lines[group] = append(lines[group], name+"\t"+group+"\t"+problem.Description+tags+"\n")
		}
	}
	if lines[only] != nil {
		lines = map[string][]string{only: lines[only]}
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, group := range slices.Sorted(maps.Keys(lines)) {
		fmt.Fprint(table, strings.Join(lines[group], ""))
	}
	return table.Flush()
}

// writeExample writes nothing if that would replace a file that differs.
func writeExample(cmd *cobra.Command, name, folder string) error {
	_, files, err := readExample(name)
	if err != nil {
		return err
	}
	return writeFolder(cmd, (&storeFlags{}).files(cmd), output.Folder{User: "--dir", Path: folder, Contents: files})
}
