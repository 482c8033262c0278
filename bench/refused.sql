\set id random(1, 1000000)
SELECT name, now() FROM places WHERE id = :id;
