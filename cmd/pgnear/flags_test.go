package main

import (
	"slices"
	"testing"

	"github.com/spf13/cobra"
)

func TestByteSize(t *testing.T) {
	for text, want := range map[string]byteSize{
		"512MB": 512 << 20, "2GiB": 2 << 30, "1.5g": 3 << 29, "64 kb": 64 << 10, "1Gi": 1 << 30, ".5T": 1 << 39, "1000": 1000, "7B": 7,
		"": 0, "0": 0, "0MB": 0, "-1GB": 0, "lots": 0, "1e9": 0, "1GBB": 0, "MB": 0, "NaN": 0, "0.5": 0, "9999999999TB": 0,
	} {
		var got, again byteSize
		if err := got.Set(text); got != want || (err == nil) != (want != 0) {
			t.Errorf("%q is %d (%v), want %d", text, got, err, want)
		}
		if err := again.Set(got.String()); want != 0 && (err != nil || again != got) {
			t.Errorf("%q prints as %q, which reads as %d (%v)", text, got.String(), again, err)
		}
	}
}

func TestTableListKeepsQuotedNames(t *testing.T) {
	var tables []string
	cmd := new(cobra.Command)
	addTableFlag(cmd, &tables, "")
	if err := cmd.ParseFlags([]string{"--table", `a, "B,b".c`, "--table", `"say ""hi"""`}); err != nil {
		t.Fatal(err)
	}
	if want := []string{"a", `"B,b".c`, `"say ""hi"""`}; !slices.Equal(tables, want) {
		t.Errorf("got %q, want %q", tables, want)
	}
}

func TestFlagsOverruleTheEnvironment(t *testing.T) {
	t.Setenv("PGNEAR_MEMORY", "2GB")
	t.Setenv("PGNEAR_MAX_STALENESS", "3s")
	serve := newServe()
	if err := serve.ParseFlags([]string{"--memory", "64MB"}); err != nil {
		t.Fatal(err)
	}
	if err := readEnvironment(serve.Flags()); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{"memory": "64MB", "max-staleness": "3s", "max-clients": "1000"} {
		if got := serve.Flag(name).Value.String(); got != want {
			t.Errorf("--%s is %s, want %s", name, got, want)
		}
	}
}
