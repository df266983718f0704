-- ticks_one_day
SELECT ts, price FROM stock_ticks WHERE symbol = 'BAX' AND ts >= TIMESTAMP '2019-06-12' AND ts < TIMESTAMP '2019-06-13' ORDER BY ts, price;
-- ticks_quarter_summary
SELECT symbol, count(*), min(price), max(price), avg(price) FROM stock_ticks WHERE ts >= TIMESTAMP '2019-04-01' AND ts < TIMESTAMP '2019-07-01' GROUP BY symbol ORDER BY symbol;
-- ticks_hourly
SELECT date_bin(INTERVAL '1 hour', ts) AS hour, symbol, min(price), max(price), count(*) FROM stock_ticks GROUP BY hour, symbol ORDER BY hour, symbol;
-- cities_one_year
SELECT ts, temp_f FROM city_temperature WHERE station = 'HUBUDPST' AND ts >= TIMESTAMP '2003-01-01' AND ts < TIMESTAMP '2004-01-01' ORDER BY ts;
-- cities_yearly
SELECT date_trunc('year', ts) AS year, station, avg(temp_f) FROM city_temperature WHERE temp_f > -99 GROUP BY year, station ORDER BY year, station;
-- cities_hottest
SELECT station, max(temp_f) AS high FROM city_temperature GROUP BY station ORDER BY high DESC, station LIMIT 10;
