-- A store of schema version 1. Every later release must open it, so this file never changes.
PRAGMA application_id = 1129337667;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE results (
    id INTEGER PRIMARY KEY,
    instance TEXT,
    file TEXT NOT NULL,
    content_hash TEXT,
    run_id TEXT NOT NULL,
    seed INTEGER NOT NULL,
    time_limit REAL NOT NULL,
    threads INTEGER NOT NULL,
    engine TEXT NOT NULL,
    version TEXT NOT NULL,
    status TEXT NOT NULL,
    cost REAL,
    lower_bound REAL,
    gap REAL,
    run_time REAL,
    finished TEXT NOT NULL,
    error TEXT,
    result TEXT
);
INSERT INTO "results" VALUES(1,'kept','kept.json','bf9939ff5368f01c0910623952e86d1040acdbc086830203894e75745d85d1bf','default',0,30.0,1,'cp','0.1.0','optimal',3.0,3.0,0.0,2.78480779999199512531e-02,'2026-12-20T06:13:57.142306+00:00',NULL,'{
  "format_version": 1,
  "cpsched_version": "0.1.0",
  "instance": "kept",
  "status": "optimal",
  "cost": 3.0,
  "lower_bound": 3.0,
  "gap": 0.0,
  "baseline_cost": 6.0,
  "run_time": 0.02784807799991995,
  "now": null,
  "conflict": null,
  "resources": [
    {"id":0,"peak_excess":3.0,"investment_cost":3.0,"overshoot_cost":0.0}
  ],
  "jobs": [
    {"id":0,"release":0,"deadline":4,"duration":2,"usages":{"0":3.0},"start_time":2,"end_time":4},
    {"id":1,"release":0,"deadline":4,"duration":2,"usages":{"0":3.0},"start_time":0,"end_time":2}
  ],
  "history": [
    {"seconds":0.0020593289999624176,"cost":6.0,"lower_bound":null,"engine":"start","improved":"cost"},
    {"seconds":0.0023968890000105603,"cost":6.0,"lower_bound":3.0,"engine":"presolve","improved":"bound"},
    {"seconds":0.027193538999995326,"cost":3.0,"lower_bound":3.0,"engine":"cp","improved":"cost"}
  ]
}
');
INSERT INTO "results" VALUES(2,NULL,'wrong.json','4f53cda18c2baa0c0354bb5f9a3ecbe5ed12ab4d8e11ba873c2f11161202b945','default',0,30.0,1,'cp','0.1.0','error',NULL,NULL,NULL,NULL,'2026-12-20T06:13:57.145690+00:00','wrong.json: expected an instance, an object with "jobs" and "resources", not a list',NULL);
CREATE INDEX results_by_task ON results (content_hash, run_id, seed);
COMMIT;
