-- One query to a line. Rows are compared in order only where the query ends in ORDER BY or LIMIT.
SELECT * EXCEPT (tags, day), qty * 2 AS twice, twice + 1 AS more FROM sales WHERE town <> 'Rome'
SELECT s.ID, S.shop, `town` FROM sales AS s WHERE s.qty > 0
SELECT qty AS price, price AS qty FROM sales
SELECT p.*, id FROM (SELECT id, struct(shop, qty) AS p FROM sales) WHERE p.qty > 3
SELECT x, y FROM (SELECT id, qty FROM sales) AS q(x, y)
SELECT 1, 'a', 1 + 1 AS two
SELECT count(*), count(1) AS n, count(qty), count(DISTINCT qty), count(DISTINCT shop, town), count(shop, town), count_if(qty > 3) FROM sales
SELECT sum(qty), sum(price), sum(tax), avg(qty), avg(price), avg(tax), mean(id), sum(DISTINCT qty), try_sum(qty) FROM sales
SELECT min(town), max(town), min(day), max(price), min(tax), max(tags), min_by(id, price), max_by(town, qty) FROM sales
SELECT stddev(qty), stddev_pop(qty), variance(price), var_pop(price), skewness(qty), kurtosis(qty), std(tax) FROM sales
SELECT corr(qty, price), covar_samp(qty, price), covar_pop(qty, price), regr_slope(qty, price), regr_intercept(qty, price), regr_r2(qty, price), regr_count(qty, price), regr_avgx(qty, price), regr_avgy(qty, price) FROM sales
SELECT median(qty), percentile(price, 0.3), percentile(qty, array(0, 0.5, 1)), percentile_approx(qty, 0.5), approx_percentile(price, array(0.1, 0.9)), approx_count_distinct(town), mode(town) FROM sales
SELECT percentile_cont(0.25) WITHIN GROUP (ORDER BY qty) AS a, percentile_disc(0.25) WITHIN GROUP (ORDER BY qty) AS b FROM sales
SELECT bool_and(qty > 0), bool_or(qty > 9), every(id > 0), any(id > 8), bit_and(id), bit_or(id), bit_xor(id) FROM sales
SELECT shop, first(price), last(price) AS l, last(price, true), last(town) IGNORE NULLS AS t, collect_list(qty), sort_array(collect_set(town)) AS towns FROM sales GROUP BY shop
SELECT count(*), sum(qty), avg(qty), min(town), collect_list(id), stddev(qty) FROM sales WHERE id > 99
SELECT shop, count(*) FROM sales WHERE id > 99 GROUP BY shop
SELECT shop, stddev(qty), variance(qty), skewness(qty), avg(tax), sum(tax) / count(*) FROM sales GROUP BY shop
SELECT shop, sum(qty) FILTER (WHERE town = 'Oslo'), count(*) FILTER (WHERE qty <> 0 AND 6 / qty > 1) AS n, sum(6 / qty) FILTER (WHERE qty <> 0) AS r FROM sales GROUP BY shop
SELECT upper(shop) AS s, qty % 2 AS odd, count(*) AS n FROM sales GROUP BY upper(shop), qty % 2
SELECT upper(shop) AS s, count(*) AS n FROM sales GROUP BY s
SELECT town, shop, max(id) FROM sales GROUP BY 2, 1
SELECT town, qty > 3 AS big, sum(price) FROM sales GROUP BY ALL
SELECT length(town) + sum(qty) AS x FROM sales GROUP BY town
SELECT shop, sum(qty) AS qty FROM sales GROUP BY shop HAVING sum(qty) > 5 ORDER BY sum(qty) DESC
SELECT shop, sum(qty) AS qty FROM sales GROUP BY shop HAVING qty > 5 ORDER BY qty
SELECT shop, count(*) AS n, n * 2 AS twice FROM sales GROUP BY shop HAVING n > 1 AND max(price) > 1
SELECT town, 10 / sum(qty - 5) AS r FROM sales GROUP BY town HAVING sum(qty - 5) <> 0
SELECT max(id) FROM sales HAVING count(*) > 1
SELECT shop FROM sales GROUP BY shop ORDER BY count(*) DESC, shop
SELECT shop, qty FROM sales GROUP BY shop
SELECT sum(sum(qty)) FROM sales
SELECT id FROM sales WHERE sum(qty) > 1
SELECT shop, town, sum(qty), grouping(shop) AS g, grouping_id() AS gid FROM sales GROUP BY ROLLUP(shop, town)
SELECT shop, town, count(shop) AS n FROM sales GROUP BY CUBE(shop, town)
SELECT shop, town, count(*) AS n FROM sales GROUP BY GROUPING SETS ((shop), (town), ())
SELECT shop, max(id) FROM sales GROUP BY shop WITH ROLLUP ORDER BY grouping(shop), shop
SELECT DISTINCT shop, town FROM sales
SELECT DISTINCT qty + 1 AS q FROM sales ORDER BY qty + 1 DESC
SELECT DISTINCT shop FROM sales ORDER BY id
SELECT id FROM sales ORDER BY qty DESC NULLS FIRST, price NULLS LAST, id
SELECT id, -qty AS qty FROM sales ORDER BY qty, 1 DESC LIMIT 4
SELECT town, id FROM sales ORDER BY ALL
SELECT id FROM sales ORDER BY id LIMIT 3 OFFSET 2
SELECT id FROM sales ORDER BY id LIMIT 0
SELECT * FROM (SELECT id FROM sales ORDER BY id DESC LIMIT 4) WHERE id < 7
SELECT id FROM sales LIMIT 1 + 1
SELECT id, goal FROM sales JOIN shops ON sales.shop = shops.shop
SELECT * FROM sales s LEFT JOIN shops USING (shop)
SELECT shop, s.shop AS l, h.shop AS r, id FROM sales s FULL JOIN shops h USING (shop)
SELECT shop, id, goal FROM sales RIGHT OUTER JOIN shops USING (shop)
SELECT * FROM sales NATURAL JOIN shops
SELECT id, goal FROM sales s LEFT JOIN shops h ON s.shop = h.shop AND qty > goal
SELECT id, goal FROM sales s FULL OUTER JOIN shops h ON s.shop = h.shop AND s.qty > 3 AND h.goal > 2
SELECT id, goal FROM sales s RIGHT JOIN shops h ON qty > goal
SELECT id, goal FROM sales s LEFT JOIN shops h ON s.shop = h.shop WHERE goal IS NULL
SELECT id, goal FROM sales s LEFT JOIN shops h ON s.shop = h.shop AND s.qty = 3
SELECT id, goal FROM sales s JOIN shops h ON s.shop <=> h.shop
SELECT id, goal FROM sales s JOIN shops h ON s.shop = h.shop OR s.town = h.home
SELECT id FROM sales s LEFT SEMI JOIN shops h ON s.shop = h.shop AND qty < goal
SELECT id FROM sales s LEFT ANTI JOIN shops h ON s.shop = h.shop
SELECT id FROM sales s ANTI JOIN shops h ON qty < goal AND s.id > 2
SELECT count(*) FROM sales CROSS JOIN shops
SELECT a.id, b.id AS other, goal FROM sales a, shops h, sales b WHERE a.id = b.id + 1 AND b.town = h.home
SELECT a.id, b.id AS other FROM sales a JOIN (sales b JOIN shops h ON b.shop = h.shop) ON a.id = h.goal
SELECT shop FROM sales, shops
SELECT id FROM sales WHERE qty > (SELECT avg(qty) FROM sales)
SELECT id, (SELECT max(goal) FROM shops WHERE goal > 99) AS none FROM sales
SELECT id, (SELECT goal FROM shops) AS many FROM sales
SELECT id, (SELECT sum(goal) FROM shops h WHERE h.shop = s.shop) AS goal, (SELECT count(*) FROM shops h WHERE h.shop = s.shop) AS n FROM sales s
SELECT id FROM sales s WHERE price >= (SELECT max(price) FROM sales o WHERE o.town = s.town)
SELECT id, (SELECT count(*) + 1 FROM sales o WHERE o.qty > s.qty) AS place FROM sales s
SELECT id, (SELECT goal FROM shops h WHERE h.shop = s.shop ORDER BY goal LIMIT 1) AS least FROM sales s
SELECT id, shop IN (SELECT shop FROM shops) AS a, town NOT IN (SELECT home FROM shops WHERE goal > 1) AS b, qty IN (SELECT goal FROM shops WHERE goal > 99) AS c FROM sales
SELECT id FROM sales WHERE shop NOT IN (SELECT shop FROM shops)
SELECT id FROM sales WHERE (shop, town) IN (SELECT shop, home FROM shops)
SELECT id FROM sales s WHERE town IN (SELECT home FROM shops h WHERE h.shop = s.shop)
SELECT id FROM sales s WHERE EXISTS (SELECT 1 FROM shops h WHERE h.shop = s.shop AND goal > qty) OR id = 7
SELECT id FROM sales s WHERE NOT EXISTS (SELECT * FROM shops WHERE home = town)
SELECT shop, sum(qty) / (SELECT sum(qty) FROM sales) AS share FROM sales GROUP BY shop HAVING count(*) > (SELECT min(goal) FROM shops)
SELECT sum(qty - (SELECT min(qty) FROM sales)) AS above FROM sales
SELECT shop FROM sales GROUP BY shop HAVING max(qty) IN (SELECT goal + 1 FROM shops)
WITH a AS (SELECT shop, sum(qty) q FROM sales GROUP BY shop), b(s, top) AS (SELECT shop, q FROM a WHERE q > 5) SELECT a.shop, top FROM a LEFT JOIN b ON a.shop = b.s
WITH sales AS (SELECT id FROM sales WHERE id < 3) SELECT x.id, y.id AS other FROM sales x, sales y
SELECT shop FROM sales UNION SELECT shop FROM shops
SELECT id, price FROM sales UNION ALL SELECT goal, goal FROM shops UNION ALL SELECT NULL, 1.5 ORDER BY 1, price
SELECT * FROM (SELECT id AS k FROM sales UNION ALL SELECT goal + 0L FROM shops) WHERE k > 3
SELECT shop FROM sales EXCEPT SELECT shop FROM shops
SELECT shop FROM sales EXCEPT ALL SELECT shop FROM shops
SELECT shop FROM sales INTERSECT SELECT shop FROM shops
SELECT shop FROM sales INTERSECT ALL SELECT shop FROM shops
SELECT town FROM sales MINUS SELECT 'Oslo'
(SELECT id FROM sales ORDER BY id LIMIT 2) UNION ALL (SELECT id FROM sales ORDER BY id DESC LIMIT 1)
SELECT id, shop FROM sales UNION SELECT goal FROM shops
SELECT id, row_number() OVER (ORDER BY qty, id), rank() OVER (ORDER BY qty), dense_rank() OVER (PARTITION BY shop ORDER BY qty DESC), percent_rank() OVER (ORDER BY qty), cume_dist() OVER (ORDER BY qty), ntile(3) OVER (ORDER BY id) FROM sales
SELECT id, lag(qty) OVER w AS a, lead(qty, 2, -1) OVER w AS b, lag(price, 1, id) OVER w AS c, lag(price) IGNORE NULLS OVER w AS d, lead(price) IGNORE NULLS OVER w AS e, lag(qty, -1) OVER w AS f FROM sales WINDOW w AS (PARTITION BY shop ORDER BY id)
SELECT id, sum(qty) OVER (ORDER BY day), avg(price) OVER (PARTITION BY shop), count(*) OVER (), max(town) OVER (ORDER BY id ROWS 1 PRECEDING) AS m FROM sales
SELECT id, sum(qty) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING), min(price) OVER (ORDER BY id ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING) AS a, count(qty) OVER (ORDER BY id ROWS BETWEEN 3 PRECEDING AND 2 PRECEDING) AS b, collect_list(id) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) AS c, stddev(qty) OVER (ORDER BY id ROWS 2 PRECEDING) AS d FROM sales
SELECT id, sum(id) OVER (ORDER BY qty RANGE BETWEEN 2 PRECEDING AND CURRENT ROW) AS a, sum(id) OVER (ORDER BY qty DESC RANGE BETWEEN 2 PRECEDING AND 3 FOLLOWING) AS b, count(*) OVER (ORDER BY day RANGE BETWEEN INTERVAL 3 DAYS PRECEDING AND CURRENT ROW) AS c, sum(tax) OVER (ORDER BY price RANGE BETWEEN 1.5 PRECEDING AND UNBOUNDED FOLLOWING) AS d FROM sales
SELECT id, first_value(price) OVER w AS a, last_value(price) OVER w AS b, last(price, true) OVER w AS c, nth_value(price, 2) OVER w AS d, nth_value(price, 3) IGNORE NULLS OVER w AS e FROM sales WINDOW w AS (PARTITION BY shop ORDER BY id)
SELECT shop, sum(qty) AS q, rank() OVER (ORDER BY sum(qty) DESC) AS r, sum(sum(qty)) OVER () AS total FROM sales GROUP BY shop
SELECT id FROM (SELECT id, shop, row_number() OVER (PARTITION BY town ORDER BY id DESC) AS n FROM sales) WHERE n = 1 AND shop = 'a'
SELECT id, rank() OVER () FROM sales
SELECT id FROM sales WHERE row_number() OVER (ORDER BY id) = 1
SELECT id, tag FROM sales LATERAL VIEW explode(tags) e AS tag WHERE id > 1
SELECT id, e.pos, e.col FROM sales LATERAL VIEW OUTER posexplode(tags) e
SELECT id, k, v, n FROM sales LATERAL VIEW explode(map('q', qty)) a AS k, v LATERAL VIEW explode(array(1, 2)) b AS n WHERE id < 3
SELECT id, explode(tags) FROM sales
SELECT id, posexplode_outer(tags) AS (p, t) FROM sales
SELECT inline(array(struct(id, shop), struct(qty AS id, town AS shop))) FROM sales WHERE id < 3
SELECT id, stack(2, 'q', qty, 'i', id) AS (name, value) FROM sales WHERE id < 3
SELECT json_tuple('{"a": 1, "b": "x"}', 'a', 'b', 'c')
SELECT * FROM explode(array(1, 2))
SELECT * FROM range(2, 9, 3)
SELECT * FROM VALUES (1, 'a'), (2.5, NULL)
SELECT * FROM (SELECT shop, town, qty FROM sales) PIVOT (sum(qty) FOR town IN ('Oslo', 'Rome' AS rome, 'Paris'))
SELECT * FROM (SELECT shop, town, qty FROM sales) PIVOT (count(*) AS n, abs(max(qty) + 1) AS top FOR town IN ('Oslo', 'Lima'))
SELECT * FROM (SELECT id, qty, price FROM sales) UNPIVOT (value FOR name IN (qty, price AS p))
SELECT * FROM (SELECT id, qty FROM sales) UNPIVOT INCLUDE NULLS (value FOR name IN (qty))
SELECT id, rand(7) AS u, randn(7) AS z, monotonically_increasing_id() AS n FROM sales
SELECT /*+ REPARTITION(1) */ id AS end, qty AS value, shop AS user, town AS key, price top, day AS date FROM sales -- a comment
SELECT first, last, rows, filter, position FROM (SELECT id first, qty last, shop AS rows, town AS filter, price AS position FROM sales)
SELECT shop, avg(day - DATE '2024-01-01') > INTERVAL 3 DAYS AS late, int(max(day) - min(day)) AS span FROM sales GROUP BY shop
SELECT id, price - avg(price) OVER (PARTITION BY shop) AS centred, (price - min(price) OVER ()) / (max(price) OVER () - min(price) OVER ()) AS scaled FROM sales
SELECT id, median(qty) OVER (PARTITION BY shop) AS a, percentile_approx(price, 0.5) OVER (ORDER BY id) AS b, size(collect_set(town) OVER (PARTITION BY shop)) AS c, count(*) OVER (PARTITION BY shop, town) AS d FROM sales
SELECT s.*, h.goal FROM sales s JOIN (SELECT shop, max(goal) goal FROM shops GROUP BY 1) h ON h.shop = s.shop WHERE s.qty < h.goal
SELECT CASE WHEN qty > 3 THEN 'big' ELSE 'small' END AS size, count(*) AS n, sum(CASE WHEN town = 'Oslo' THEN 1.0 ELSE 0.0 END) AS oslo FROM sales GROUP BY CASE WHEN qty > 3 THEN 'big' ELSE 'small' END
SELECT tag, count(*) AS n FROM (SELECT explode(tags) AS tag FROM sales) GROUP BY tag ORDER BY n DESC, tag LIMIT 2
SELECT sales.shop, count(*) FROM sales GROUP BY shop HAVING shop IS NOT NULL ORDER BY sales.shop
SELECT DISTINCT count(*) AS n FROM sales GROUP BY shop
SELECT DISTINCT * FROM shops
SELECT id FROM sales WHERE EXISTS (SELECT 1 FROM shops WHERE goal > 99)
SELECT id FROM sales s WHERE qty > (SELECT avg(qty) FROM sales WHERE shop = s.shop) AND id NOT IN (SELECT goal FROM shops WHERE goal IS NOT NULL)
SELECT id, t FROM sales, LATERAL explode(tags) AS e(t)
SELECT id FROM sales SORT BY id DESC
SELECT 'all' AS kind, count(*) AS n FROM sales GROUP BY 1
SELECT regr_sxx(qty, price), regr_syy(qty, price), regr_sxy(qty, price) FROM sales
SELECT shop, listagg(town, '+') AS towns, any_value(id) AS one FROM sales GROUP BY shop
SELECT shop, town, count(*) AS n FROM sales GROUP BY shop, town GROUPING SETS ((shop, town), (shop))
SELECT id, sum(qty) OVER (PARTITION BY shop ORDER BY id) AS total FROM sales QUALIFY total > 7
SELECT id, qty FROM sales s WHERE qty = (SELECT max(qty) FROM sales WHERE town = s.town GROUP BY town)
SELECT id FROM sales ORDER BY (SELECT count(*) FROM shops) - id
