package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/internal/study/sweep"
	"github.com/ocnlp/ocnlp/phases"
)

type exportFlags struct {
	store                *storeFlags
	format, path, folder string
}

func exportCommand(store *storeFlags) *cobra.Command {
	f := exportFlags{store: store}
	cmd := &cobra.Command{
		Use:   "export ID",
		Short: "Write a run as CSV or JSON, or its problem file",
		Long:  "Write a run's trajectories as CSV, its result as JSON, or its problem file. The CSV of a sweep is its summary.",
		Example: "  ocnlp results export k3x -o path.csv\n  ocnlp results export k3x --format toml\n" +
			"  ocnlp results export k3x --dir again",
		Args: oneArgument("the id of one run or sweep"),
		RunE: func(cmd *cobra.Command, args []string) error { return f.export(cmd, args[0]) },
	}
	addChoice(cmd, &f.format, "format", "format, if the extension of --output does not tell", "csv", "json", "toml")
	cmd.Flags().StringVarP(&f.path, "output", "o", "", "write to `PATH`, and not to standard output")
	cmd.Flags().StringVar(&f.folder, "dir", "", "write the problem file and its data files into `FOLDER`")
	cmd.MarkFlagsMutuallyExclusive("dir", "output")
	cmd.MarkFlagsMutuallyExclusive("dir", "format")
	return cmd
}

func (f *exportFlags) export(cmd *cobra.Command, id string) error {
	if extension := strings.ToLower(filepath.Ext(f.path)); f.format == "" && (extension == ".json" || extension == ".toml") {
		f.format = extension[1:]
	}
	if f.format = cmp.Or(f.format, "csv"); !slices.Contains([]string{"csv", "json", "toml"}, f.format) {
		return fmt.Errorf("there is no format %q; choose from csv, json, toml", f.format)
	}
	if f.format == "toml" || f.folder != "" {
		return f.exportProblem(cmd, id)
	}
	return f.store.browse(cmd, func(db *cache.DB) error {
		found, err := findStored(cmd, db, id, f.format == "json")
		if err != nil {
			return err
		}
		source, err := found.source(cmd, db)
		switch {
		case err != nil:
			return err
		case f.format == "json":
			return f.write(cmd, source, found.writeJSON)
		case found.run == nil:
			return f.write(cmd, source, sweepSheet(found.sweep.Varied, found.cases, true).writeCSV)
		}
		return f.write(cmd, source, func(out io.Writer) error { return output.CSV(out, found.run.Solution.Phases) })
	})
}

// write writes the output, but not over the files that the run was solved from.
func (f *exportFlags) write(cmd *cobra.Command, source *phases.Source, write func(io.Writer) error) error {
	files := f.store.files(cmd)
	protectSource(files, source)
	file, err := files.Claim("--output", cmp.Or(f.path, "-"))
	if err != nil {
		return err
	}
	return file.Write(cmd.Context(), write)
}

func (f *exportFlags) exportProblem(cmd *cobra.Command, id string) error {
	source, err := f.store.loadSource(cmd, id)
	if err != nil {
		return err
	}
	if len(source.Set) > 0 {
		var flags string
		for _, name := range slices.Sorted(maps.Keys(source.Set)) {
			flags += " --set " + sweep.Quote(name+"="+source.Set[name])
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "The run had:%s\n", flags)
	}
	if f.folder != "" {
		contents, moved := layOut(source)
		printWarnings(cmd, moved)
		return writeFolder(cmd, f.store.files(cmd), output.Folder{User: "--dir", Path: f.folder, Contents: contents})
	}
	if len(source.Files) > 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "The problem reads other files; --dir FOLDER writes them too.")
	}
	if f.path != "-" && output.Holds(f.path, []byte(source.Text)) {
		return nil
	}
	return f.write(cmd, source, func(out io.Writer) error {
		_, err := io.WriteString(out, source.Text)
		return err
	})
}

// layOut returns the files of a source by paths that stay within one folder. The problem goes as deep as its data
// files reach upward. One with an absolute name cannot keep it, which draws a warning.
func layOut(source *phases.Source) (files map[string][]byte, warnings []string) {
	clean := func(name string) string { return path.Clean(strings.ReplaceAll(name, `\`, "/")) }
	depth := 0
	for name := range source.Files {
		depth = max(depth, strings.Count(clean(name), "../"))
	}
	home := strings.Repeat("problem/", depth)
	files = map[string][]byte{path.Join(home, fileStem(clean(source.Path))+".toml"): []byte(source.Text)}
	for i, name := range slices.Sorted(maps.Keys(source.Files)) {
		place := path.Join(home, clean(name))
		if path.IsAbs(clean(name)) || strings.Contains(name, ":") || !filepath.IsLocal(place) {
			place = path.Join(home, fmt.Sprintf("data-%d%s", i+1, cmp.Or(path.Ext(clean(name)), ".csv")))
			warnings = append(warnings, fmt.Sprintf("the problem reads %s; change that to its copy, %s", name, path.Base(place)))
		}
		files[place] = source.Files[name]
	}
	return files, warnings
}
