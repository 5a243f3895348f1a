WITH a AS (SELECT s, sum(l) n, rank() OVER (ORDER BY max(d)) r FROM __THIS__ GROUP BY ROLLUP(s))
SELECT DISTINCT t.i % 2, a.*, w, day + INTERVAL '1' DAY FROM __THIS__ t LEFT JOIN a USING (s) LATERAL VIEW explode(nums) e AS w
WHERE i IN (SELECT 7 FROM a WHERE r < t.i) ORDER BY 1 LIMIT 5
