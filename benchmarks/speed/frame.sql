-- The frame in DuckDB: read, scope, consolidate, assign.
-- `codes` gives each NAICS code its scope and its label at each level, and `beneath` the
-- industries that a short code could mean.
CREATE TABLE activity AS
SELECT coalesce(company_id, establishment_id) AS company_id,
       sector, naics3, naics4, naics5, industry,
       sum(payroll) AS payroll, sum(employment) AS employment, count(*) AS establishments
FROM register LEFT JOIN codes USING (naics)
WHERE ownership = 'private' AND country = 'US' AND NOT coalesce(out_of_scope, false)
  AND state NOT IN ('AS', 'GU', 'MP', 'PR', 'UM', 'VI')
GROUP BY ALL;

CREATE TABLE contested AS
SELECT * FROM activity
SEMI JOIN (SELECT company_id FROM activity GROUP BY ALL HAVING count(*) > 1) USING (company_id);

-- Keep each company's rows under its winning label. Where no row has a label, all stay.
CREATE MACRO descend(rivals, level) AS TABLE
WITH labelled AS (SELECT *, COLUMNS(level) AS label FROM query_table(rivals)),
winners AS (
    SELECT company_id, first(label ORDER BY label IS NULL, payroll DESC, employment DESC, label) AS label
    FROM (SELECT company_id, label, sum(payroll) AS payroll, coalesce(sum(employment), 0) AS employment
          FROM labelled GROUP BY ALL)
    GROUP BY ALL
)
SELECT labelled.* EXCLUDE (label) FROM labelled JOIN winners
ON labelled.company_id = winners.company_id AND labelled.label IS NOT DISTINCT FROM winners.label;

CREATE TABLE companies AS
WITH by_sector AS (FROM descend('contested', '^sector$')),
by_naics3 AS (FROM descend('by_sector', '^naics3$')),
by_naics4 AS (FROM descend('by_naics3', '^naics4$')),
by_naics5 AS (FROM descend('by_naics4', '^naics5$')),
by_industry AS (FROM descend('by_naics5', '^industry$')),
sizes AS (
    SELECT company_id, sum(payroll) AS payroll, sum(employment) AS employment,
           sum(establishments)::BIGINT AS establishments
    FROM contested GROUP BY ALL
)
SELECT * FROM (
    SELECT * FROM activity ANTI JOIN sizes USING (company_id)
    UNION ALL BY NAME
    SELECT * FROM (SELECT DISTINCT company_id, sector, naics3, naics4, naics5, industry FROM by_industry)
    JOIN sizes USING (company_id)
) WHERE payroll > 0;

CREATE TABLE frame AS
WITH likeliest AS (
    SELECT code, first(industry ORDER BY payroll DESC, industry) AS industry
    FROM beneath JOIN (SELECT sector, industry, sum(payroll) AS payroll FROM companies GROUP BY ALL)
    USING (sector, industry)
    GROUP BY ALL
)
SELECT company_id, coalesce(companies.industry, likeliest.industry, 'unclassified') AS industry,
       payroll, employment, establishments
FROM companies LEFT JOIN likeliest ON code = coalesce(naics5, naics4, naics3, sector);
