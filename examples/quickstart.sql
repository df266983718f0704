-- Pack a year of hourly temperatures from NOAA.
COPY (
    SELECT to_timestamp_seconds(date, '%Y/%m/%d %H:%M') AS ts, temp
    FROM 'examples/data/seattle-temps.csv'
) TO 'seattle.timepack' OPTIONS (time 'ts');

-- The warmest months.
SELECT to_char(date_trunc('month', ts), '%B') AS month, round(avg(temp), 1) AS mean, max(temp) AS high
FROM 'seattle.timepack'
GROUP BY 1
ORDER BY mean DESC
LIMIT 3;

-- One afternoon. Only the page that holds it is read.
SELECT ts, temp
FROM 'seattle.timepack'
WHERE ts BETWEEN '2010-07-04 12:00:00' AND '2010-07-04 15:00:00';
