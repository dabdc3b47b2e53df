-- The standard's views, with Postgres's names for the types. DataFusion's own have Arrow's, which no dashboard knows.
CREATE SCHEMA information_schema;

CREATE VIEW information_schema.schemata AS
SELECT 'spinshape' AS catalog_name, nspname AS schema_name, 'spinshape' AS schema_owner
FROM pg_catalog.pg_namespace;

CREATE VIEW information_schema.tables AS
SELECT 'spinshape' AS table_catalog, nspname AS table_schema, relname AS table_name, 'BASE TABLE' AS table_type
FROM pg_catalog.pg_class
JOIN pg_catalog.pg_namespace ON pg_namespace.oid = relnamespace
WHERE nspname = 'public';

CREATE VIEW information_schema.columns AS
SELECT
    'spinshape' AS table_catalog,
    nspname AS table_schema,
    relname AS table_name,
    attname AS column_name,
    CAST(attnum AS INT) AS ordinal_position,
    CAST(NULL AS TEXT) AS column_default,
    CASE WHEN attnotnull THEN 'NO' ELSE 'YES' END AS is_nullable,
    format_type(atttypid, atttypmod) AS data_type,
    CAST(NULL AS INT) AS character_maximum_length,
    CAST(NULL AS INT) AS numeric_precision,
    CAST(NULL AS INT) AS numeric_scale,
    'pg_catalog' AS udt_schema,
    typname AS udt_name,
    'NO' AS is_identity,
    'NEVER' AS is_generated
FROM pg_catalog.pg_attribute
JOIN pg_catalog.pg_class ON pg_class.oid = attrelid
JOIN pg_catalog.pg_namespace ON pg_namespace.oid = relnamespace
JOIN pg_catalog.pg_type ON pg_type.oid = atttypid
WHERE nspname = 'public';

-- The store has no keys.
CREATE VIEW information_schema.table_constraints AS
SELECT
    table_catalog AS constraint_catalog, table_schema AS constraint_schema, '' AS constraint_name,
    table_catalog, table_schema, table_name, '' AS constraint_type
FROM information_schema.tables
WHERE false;

CREATE VIEW information_schema.key_column_usage AS
SELECT
    table_catalog AS constraint_catalog, table_schema AS constraint_schema, '' AS constraint_name,
    table_catalog, table_schema, table_name, column_name, ordinal_position
FROM information_schema.columns
WHERE false;
