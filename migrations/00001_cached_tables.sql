-- +goose Up
GRANT USAGE ON SCHEMA pgnear TO PUBLIC;

-- A table is cached by its name, so that one which is dropped and made again is still cached.
CREATE TABLE pgnear.cached_table (
    schema_name name NOT NULL,
    table_name name NOT NULL,
    PRIMARY KEY (schema_name, table_name)
);

ALTER TABLE pgnear.cached_table ENABLE ROW LEVEL SECURITY;
CREATE POLICY anyone_reads ON pgnear.cached_table FOR SELECT USING (true);
CREATE POLICY owner_writes ON pgnear.cached_table USING (EXISTS (
    SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE n.nspname = schema_name AND c.relname = table_name AND pg_has_role(c.relowner, 'USAGE')));
GRANT SELECT, INSERT, DELETE ON pgnear.cached_table TO PUBLIC;

-- The checksum of the functions from package sql that are installed.
CREATE TABLE pgnear.installed_functions (
    checksum text PRIMARY KEY
);
