package main

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
	"github.com/ocnlp/ocnlp/problems"
)

func examplesCommand() *cobra.Command {
	var folder string
	cmd := &cobra.Command{
		Use:       "examples [NAME]",
		Short:     "List the example problems, or write one out with its data files",
		Example:   "  ocnlp examples\n  ocnlp examples min_time_climb --dir study",
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: exampleNames(),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listExamples(cmd.OutOrStdout())
			}
			return writeExample(cmd, strings.TrimSuffix(args[0], ".toml"), folder)
		},
	}
	cmd.Flags().StringVar(&folder, "dir", ".", "write into the folder `PATH`")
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
	tables, _ := fs.Glob(problems.Files, "*.csv")
	for _, table := range tables {
		if bytes.Contains(text, []byte(`"`+table+`"`)) {
			if files[table], err = problems.Files.ReadFile(table); err != nil {
				return nil, nil, err
			}
		}
	}
	problem, err := problemfile.Read(&phases.Source{Path: name + ".toml", Text: string(text), Files: maps.Clone(files)})
	files[name+".toml"] = text
	return problem, files, err
}

func listExamples(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, name := range exampleNames() {
		problem, _, err := readExample(name)
		if err != nil {
			return err
		}
		fmt.Fprintf(table, "%s\t%s\n", name, problem.Description)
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
