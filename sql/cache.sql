-- Choosing the tables to cache.
--
-- These functions run with the caller's rights, so that they judge the real
-- caller even inside another role's SECURITY DEFINER function. What guards
-- pgnear.cached_table is its own row security.

CREATE OR REPLACE FUNCTION pgnear.table_fitness(oid, oid)
RETURNS TABLE (leaves oid[], key text[], problem text, fix text, code text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $fitness$
@fitness@
$fitness$;

-- Raises the reason why pgnear cannot follow a table, if there is one.
CREATE OR REPLACE FUNCTION pgnear.check_table(tbl regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    verdict record;
BEGIN
    SELECT * INTO verdict FROM pgnear.table_fitness(tbl, (SELECT nspowner FROM pg_namespace WHERE nspname = 'pgnear'));
    IF NOT FOUND THEN
        RAISE undefined_table USING MESSAGE = format('table %s does not exist', coalesce(tbl::text, 'NULL'));
    ELSIF verdict.code = '42501' THEN
        -- Many drivers drop the hint, and this fix is for someone else to run.
        RAISE insufficient_privilege USING MESSAGE = format('%s; run: %s', verdict.problem, verdict.fix), HINT = verdict.fix;
    ELSIF verdict.problem IS NOT NULL THEN
        RAISE USING ERRCODE = verdict.code, MESSAGE = verdict.problem, HINT = verdict.fix;
    END IF;
END
$$;

-- Returns a table's name, if the caller is its owner or pgnear's role.
CREATE OR REPLACE FUNCTION pgnear.owned_table(tbl regclass, OUT schema_name name, OUT table_name name)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    owner oid;
BEGIN
    SELECT n.nspname, c.relname, c.relowner INTO schema_name, table_name, owner
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.oid = tbl;
    IF NOT FOUND THEN
        RAISE undefined_table USING MESSAGE = format('table %s does not exist', coalesce(tbl::text, 'NULL'));
    END IF;
    IF NOT pg_has_role(owner, 'USAGE') AND NOT pg_has_role((SELECT nspowner FROM pg_namespace WHERE nspname = 'pgnear'), 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('permission denied: must be owner of table %s', tbl);
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgnear.cache_table(tbl regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET row_security = on AS $$
DECLARE
    target record := pgnear.owned_table(tbl);
BEGIN
    PERFORM pgnear.check_table(tbl);
    IF (SELECT relrowsecurity FROM pg_class WHERE oid = tbl) THEN
        RAISE WARNING '% has row security, so its reads are forwarded for as long as that is enabled', tbl;
    END IF;
    INSERT INTO pgnear.cached_table VALUES (target.schema_name, target.table_name) ON CONFLICT DO NOTHING;
END
$$;

COMMENT ON FUNCTION pgnear.cache_table(regclass) IS 'Have every pgnear proxy cache the table of this name.';

CREATE OR REPLACE FUNCTION pgnear.uncache_table(tbl regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET row_security = on AS $$
DECLARE
    target record := pgnear.owned_table(tbl);
BEGIN
    DELETE FROM pgnear.cached_table WHERE schema_name = target.schema_name AND table_name = target.table_name;
    IF NOT FOUND THEN
        RAISE NOTICE '% was not cached', tbl;
    END IF;
END
$$;

COMMENT ON FUNCTION pgnear.uncache_table(regclass) IS 'Stop caching the table of this name.';

-- A database's default privileges may have withheld these.
GRANT EXECUTE ON FUNCTION pgnear.table_fitness, pgnear.check_table, pgnear.owned_table, pgnear.cache_table, pgnear.uncache_table TO PUBLIC;
