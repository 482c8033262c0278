// Package lex splits SQL text into a template and its constants, without parsing it.
//
// It follows PostgreSQL's lexical rules for the spellings that applications use,
// with standard_conforming_strings on. It gives up on the rest (bit strings, Unicode
// escapes, strings continued over lines), and the caller then assumes the worst.
package lex
