"""One day in the layouts of many portals. The layouts follow theirs; all values and numbers are made up."""

import pytest
from series_files import LEVELS, across, read, rows, side_by_side

ISO, DOTS, US = "{b:%Y-%m-%d %H:%M}", "{b:%d.%m.%Y %H:%M}", "{b:%m/%d/%Y}"
LAST_READING = f"2025-07-16 00:00,{5000 + sum(LEVELS)}"


def two_series(pattern, wanted, other, **more):
    return rows(
        pattern.replace("@", wanted)
        + "\n"
        + pattern.replace("@", other).replace("{v}", "1").replace("{kwh}", "1"),
        **more,
    )


METERS = {
    "Netz NÖ": (
        "Messzeitpunkt;Verbrauch (kWh);Qualität;\n" + rows("{e:%d.%m.%Y %H:%M};{kwh};L1;", 15, mark=","),
        {},
    ),
    "Wiener Netze": (
        "Datum;Zeit von;Zeit bis;AT001 - Verbrauch [kWh];;\n"
        + rows("{b:%d.%m.%Y;%H:%M:%S};{e:%H:%M:%S};{kwh};;", 15, mark=","),
        {},
    ),
    "Netz Burgenland": (
        "Startdatum;Startuhrzeit;Enddatum;Enduhrzeit;Verbrauch (in kWh)\n"
        + rows("{b:%d.%m.%Y;%H:%M};{e:%d.%m.%Y;%H:%M};{kwh}", 15),
        {},
    ),
    "TINETZ": (
        "kWh;;;kWh;;\nDATE_FROM;DATE_TO;VALUE;DATE_FROM;DATE_TO;VALUE\n15.07.2025 00:00;15.07.2025 23:59;500"
        + rows(";;;" + DOTS + ";{b:%d.%m.%Y %H}:59;{kwh}")[2:],
        {"column": "6"},
    ),
    "the day's sum among its hours": (
        "BeginDate;EndDate;Netz;Unit\n2025-07-15 00:00;2025-07-16 00:00;500;kWh\n"
        + rows("{b};{e};{kwh};kWh", 15),
        {},
    ),
    "a German load profile": (
        ";;Werk 1\n;;kWh;kvarh\nbis;bis;Wert;Blind\n" + rows("{e:%d.%m.%Y;%H:%M};{kwh};1", 15, mark=","),
        {"column": "Wert"},
    ),
    "points in times": ("Datum;von;bis;kW\n" + rows("{b:%d.%m.%Y;%H.%M};{e:%H.%M};{v}", 15), {}),
    "Datadis": ("CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion\n" + rows("ES00;{b:%d/%m/%Y};{n};{kwh};R"), {}),
    "Datadis by the clock": (
        "cups;fecha;hora;consumo_kWh\n" + rows("ES00;{b:%Y/%m/%d};{n:02}:00;{kwh}"),
        {},
    ),
    "E-Redes": (
        "Dados Gerais\nCPE;PT00\nIntervalo;15 min\n\nData;Hora;Consumo registado (kW);Estado\n"
        + rows("{b:%Y/%m/%d};{e:%H:%M};{v};Real", 15),
        {},
    ),
    "Enedis": (
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Unite\n00000000000001;Courbe de charge;"
        "15/07/2025;16/07/2025;W\nHorodate;Valeur\n" + rows("{e:%Y-%m-%dT%H:%M:%S}+02:00;{w}", 30),
        {},
    ),
    "EDF": (
        "Récapitulatif de mes puissances atteintes en W\n\n"
        "Date et heure de relève;Puissance atteinte (W);Nature\n"
        "15/07/2025;;\n"
        + rows("{e:%H:%M:%S};{w};Réelle", 30, order=-1)
        + "14/07/2025;;\n00:00:00;1;Réelle\n",
        {},
    ),
    "Fingrid Datahub": (
        "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu\n"
        + rows(
            "643000000000000001;8716867000030;PT15M;kWh;BN01;{b:%Y-%m-%dT%H:%M:%S}Z;{kwh};OK",
            15,
            -2,
            mark=",",
        ),
        {},
    ),
    "Eloverblik": (
        "Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet;Type;\n"
        + rows(
            "571300000000000001;{b:%Y-%m-%d %H.%M};{e:%Y-%m-%d %H.%M};{kwh};KWH;Målt;Tidsserier;",
            30,
            mark=",",
        ),
        {},
    ),
    "Fluvius": (
        "Van datum;Van tijdstip;Tot datum;Tot tijdstip;EAN;Register;Volume;Eenheid\n"
        + "".join(
            line.replace("#", "Dag" if 56 <= k < 176 else "Nacht") + "\n"
            for k, line in enumerate(
                two_series(
                    '{b:%d-%m-%Y;%H:%M:%S};{e:%d-%m-%Y;%H:%M:%S};="5414";@ #;{kwh};kWh',
                    "Afname",
                    "Injectie",
                    minutes=15,
                ).splitlines()
            )
        ),
        {"column": "Afname"},
    ),
    "ESB Networks": (
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
        + rows("10000000001,31,{kwh},Active Import Interval (kWh),{e:%d-%m-%Y %H:%M}", 30, order=-1),
        {},
    ),
    "Tauron": (
        "Data; Strefa; Wartość kWh;Rodzaj;\n"
        + two_series("{b:%Y-%m-%d} {n}:00;T1;{kwh};@;", "pobór", "oddanie"),
        {"column": "pobór"},
    ),
    "e-distribuzione": (
        f"Giorno;{across('{b:%H:%M}-{e:%H:%M}', 15, ';')}\n"
        f"15/07/2025;{across('{kwh}', 15, ';', mark=',')};\n",
        {"unit": "kWh"},
    ),
    "Ausgrid": (
        "Values are in kWh\nCustomer,Generator Capacity,Consumption Category,date,"
        f"{across('{e.hour}:{e:%M}', 30)},Row Quality\n"
        f"1,3.78,GC,15/07/2025,{across('{kwh}', 30)},\n1,3.78,GG,15/07/2025,{across('0', 30)},\n",
        {"column": "GC"},
    ),
    "half hours by their number": (
        f"MPAN,Date,Total kWh,{across('HH{n} kWh', 30)}\n1200000000001,15/07/2025,99,{across('{kwh}', 30)}\n",
        {},
    ),
    "a day across, with units and a total": (
        f"{across('{b:%H:%M}', 30)},date\n{across('Wh', 30)},\n{across('{wh}', 30)},2025-07-15\n"
        f"{across('1', 30)},Total\n",
        {},
    ),
    "a day across without a header": (f"15.07.2025;{across('{v}', 60, ';')}\n", {}),
    "a day down each column": ("kW;14.07.2025;15.07.2025\n" + rows("{b:%H:%M};1;{v}", 15), {}),
    "NEM12": (
        "100,NEM12,202507170000,MDP,\n200,NMI1,E1B1,E1,E1,N1,S1,KWH,30,\n"
        f"300,20250715,{across('{kwh}', 30)},A,,,20250716000000,\n"
        f"200,NMI1,E1B1,B1,B1,N1,S1,KWH,30,\n300,20250715,{across('0', 30)},V,,,,\n400,1,48,A,,\n900\n",
        {"column": "E1", "site": "Australia/Sydney"},
    ),
    "Smart Meter Texas": (
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL\n"
        + rows("'1000," + US + ",07/16/2025 07:40:{h:02}, {b:%H:%M}, {e:%H:%M},{kwh},A", 15),
        {},
    ),
    "SDG&E": (
        "Name,A SITE\nInterval UOM,Minute(s)\nReading Start,7/15/2025 00:00\nTotal Usage,817.4\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net\n"
        + rows('"001","' + US + '","{b:%I:%M %p}","15","{kwh}","","{kwh}"', 15),
        {"column": "Net"},
    ),
    "SCE": (
        "Energy Usage Information\nData for period starting: 2025-07-15 00:00:00  for 24 hours\n"
        + "".join(
            f"Energy {way} time period,Usage {way}(Real energy in kilowatt-hours),Reading quality\n"
            + rows('"{b} to {e}","' + value + '",""', 15)
            for way, value in (("Received", "0"), ("Delivered", "{kwh}"))
        ),
        {"column": "Delivered"},
    ),
    "a date only where it changes": ("date,time,kW\n15.07.2025" + rows(",{b:%H:%M},{v}"), {}),
    "times as four digits": ("Date,Time,kW\n" + rows("{b:%Y%m%d},{b:%H%M},{v}", 15), {}),
    "ends before the full minute": ("time,kW\n" + rows("{b:%Y-%m-%d %H}:59:59,{v}"), {}),
    "two meters": (
        "meter id,time,kW\n" + two_series("@," + ISO + ",{v}", "4711", "4712"),
        {"column": "4711"},
    ),
    "HomeWizard": (
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh\n"
        + rows(ISO + ",{total},70,5", 15)
        + LAST_READING
        + ",70,5\n",
        {"column": "Import"},
    ),
    "Home Assistant": (
        "entity_id,state,last_changed\n"
        + rows("sensor.grid_power_w,{w},{b:%Y-%m-%dT%H:%M:%S}.000Z", shift=-2),
        {},
    ),
    "Emporia": (
        "Time Bucket (America/New_York),Mains (kWatts)\n" + rows("{b:%m/%d/%Y %H:%M:%S},{v}", 15, -6),
        {},
    ),
    "an OBIS code": ("time;Verbrauch 1.8.0 kWh\n" + rows(ISO + ";{kwh}", 15), {}),
    "a logger that is seconds late": ("time,Phase 1 W\n" + rows(ISO + ":0{q},{w}", 15), {}),
    "a column of offsets": ("time,offset,kW\n" + rows("{b:%Y%m%d%H},+00:00,{v}", shift=-2), {}),
    "the zone over the values": ("time,kW (UTC)\n" + rows(ISO + ",{v}", shift=-2), {}),
    "Shelly": ("Date/time UTC,Active energy Wh (A)\n" + rows(ISO + ",{wh}", 10, -2), {}),
    "three phases": ("time,L1 (kW),L2 (kW)\n" + rows(ISO + ",{v},0"), {"column": "L1+L2"}),
    "TEPCO": (
        "2025/7/15 23:55 UPDATE\nDATE,TIME,当日実績(万kW),使用率(%)\n" + rows("{b:%Y/%m/%d,%H:%M},{v}e-4,50"),
        {},
    ),
}
SOLAR = {
    "renewables.ninja": (
        "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\ntime,local_time,electricity\n"
        + side_by_side(rows(ISO, shift=-2), rows(ISO + ",{v}")),
        {},
    ),
    "PVGIS": (
        "Latitude (decimal degrees):\t45.0\nNominal power of the PV system (c-Si) (kWp):\t10.0\n"
        "System losses (%):\t14.0\n"
        "time,P,G(i),T2m\n"
        + rows("{b:%Y%m%d:%H%M},{w},1.0,15.0", shift=-2)
        + "\nP: PV system power (W)\nG(i): Global irradiance (W/m2)\n"
        "T2m: 2-m air temperature (degree Celsius)\nPVGIS (c) 2001-2025\n",
        {"column": "P"},
    ),
    "PVWatts": (
        '"DC System Size (kW)","4"\n"System Losses (%)","14"\n\n'
        "Month,Day,Hour,Wind Speed (m/s),AC System Output (W)\n"
        + rows("{b.month},{b.day},{b.hour},2,{w}", shift=-1)
        + "Totals, , ,1,2\n",
        {},
    ),
    "SAM": (
        "Time stamp,System power generated | (kW)\n" + rows('"{b:%b} {b.day}, {b:%I:%M %p}",{v}', shift=-1),
        {},
    ),
    "PV*SOL": ("Zeit;PV-Energie\n;kWh\n" + rows("{b:%d.%m. %H:%M};{kwh}", shift=-1), {}),
    "a zone among keys": (
        "Source,Latitude,Time Zone,Elevation\nMade up,50,0,10\nYear,Month,Day,Hour,Minute,PV (kW)\n"
        + rows("{b.year},{b.month},{b.day},{b.hour},30,{v}", shift=-2),
        {},
    ),
    "SolarEdge": ("Time,System Production (W)\n" + rows('{b:%d/%m/%Y %H:%M},"""{w}"""', 15), {}),
    "Enphase": ("Date/Time,Energy Produced (Wh)\n" + rows("{b} +0200,{wh}", 15) + "Total,99\n", {}),
    "Fronius": (
        "Datum und Uhrzeit;Energie | Symo;Ladezustand\n[dd.MM.yyyy HH:mm];[Wh];[%]\n"
        + rows(DOTS + ";{wh};50", 15),
        {},
    ),
    "SMA": (
        "sep=;\nVersion CSV1|Tool SE|Linebreaks CR/LF|Delimiter semicolon\n\n;SN: 1;SN: 1\n"
        ";Gesamtertrag;Leistung\n"
        ";Counter;Analog\ndd.MM.yyyy HH:mm;kWh;kW\n"
        + rows(DOTS + ";{total};1", 15, mark=",")
        + f"16.07.2025 00:00;{5000 + sum(LEVELS)};1\n",
        {"column": "kWh"},
    ),
    "Solcast": ("PvEstimate (kW),PeriodEnd,Period\n" + rows("{v},{e:%Y-%m-%dT%H:%M:%S}Z,PT30M", 30, -2), {}),
}
PRICES = {
    "Energy-Charts": (
        'Date (GMT+2),Renewable,Day Ahead Auction\n,Power (MW),"Price (EUR/MWh, EUR/tCO2)"\n'
        + rows(ISO + ",9,{v}"),
        {},
    ),
    "Energinet": ("HourDK;SpotPriceDKK\n" + rows(ISO + ";{v}"), {}),
    "a Norwegian workbook": (
        "Dato/klokkeslett,NO1 (NOK/MWh)\n" + rows("{b:%Y-%m-%d} Kl. {b:%H}-{e:%H},{v}"),
        {},
    ),
    "OMIE": (
        "MARGINALPDBC;\n" + rows("{b:%Y;%m;%d};{n};{v};1;", 15) + "*\n",
        {"column": "Portugal", "site": "Europe/Lisbon", "begin": "2025-07-14 23:00"},
    ),
    "OTE": ("Výsledky trhu - 15.07.2025\nHodina;Cena (EUR/MWh);Množství (MWh)\n" + rows("{n};{v};5"), {}),
    "Ember": ("Country,Datetime (UTC),Price (EUR/MWhe)\n" + rows("Germany,{b},{v}", shift=-2), {}),
    "CCEE": ("MES_REFERENCIA;DIA;HORA;PLD (R$/MWh)\n" + rows("202507;15;{b.hour};{v}"), {}),
    "IEX": (
        "Date,Hour,Time Block,MCP (Rs/MWh)\n" + rows("{b:%d-%m-%Y},{h},{b:%H:%M} - {e:%H:%M},{v}", 15),
        {},
    ),
    "cents in a title": ("Prices in cents\ntime,price\n" + rows(ISO + ",{v}e-1"), {}),
    "GME": ("Data;Ora;PUN (€/MWh)\n" + rows("{b:%Y%m%d};{n};{v}"), {}),
    "PSE": ("Data;Godzina;RCE [zł/MWh]\n" + rows("{b:%Y%m%d};{n};{v}"), {}),
    "EPEX": (
        "# 15.07.2025 12:55: Prices - EUR/MWh\n"
        f"Delivery day,Hour 1,Hour 2,Hour 3A,Hour 3B,{across('Hour {n}').split(',', 3)[3]},Maximum\n"
        f"15/07/2025,{','.join(map(str, [*LEVELS[:3], '', *LEVELS[3:]]))},44\n",
        {},
    ),
    "Elexon": ("Settlement Date,Settlement Period,Price (£/MWh)\n" + rows("{b:%d/%m/%Y},{n},{v}", 30), {}),
    "JEPX": (
        "受渡日,時刻コード,約定総量(kWh),システムプライス(円/MWh),エリアプライス東京(円/MWh)\n"
        + rows("{b:%Y/%m/%d},{n},9,1,{v}", 30),
        {"column": "東京"},
    ),
    "New Zealand's EMI": (
        "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n"
        + two_series("{b:%Y-%m-%d},{n},@,{v}", "HAY2201", "OTA2201", minutes=30),
        {"column": "HAY"},
    ),
    "AEMO": (
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
        + rows("SA1,{e:%Y/%m/%d %H:%M:%S},900,{v},TRADE", 5, 0.5),
        {"column": "RRP", "site": "Australia/Adelaide"},
    ),
    "ERCOT in real time": (
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag\n"
        + two_series(US + ",{h},{q},@,{v},N", "HB_WEST", "HB_NORTH", minutes=15),
        {"column": "HB_WEST"},
    ),
    "ERCOT a day ahead": (
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice\n"
        + rows(US + ",{n:02}:00,HB_WEST,{v}"),
        {},
    ),
    "NYISO in real time": (
        '"Time Stamp","Name","PTID","LBMP ($/MWHr)"\n' + rows('"{e:%m/%d/%Y %H:%M:%S}","WEST",61752,{v}', 5),
        {},
    ),
    "PJM": (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,total_lmp_da\n"
        + side_by_side(rows("{b:%m/%d/%Y %I:%M:%S %p}", shift=4), rows("{b:%m/%d/%Y %I:%M:%S %p},1,{v}")),
        {"site": "America/New_York"},
    ),
    "CAISO": (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,MW\n"
        + two_series(
            "{b:%Y-%m-%dT%H:%M:%S}-00:00,{e:%Y-%m-%dT%H:%M:%S}-00:00,2025-07-15,{n},NP15,@,{v}",
            "LMP",
            "MCC",
            shift=7,
        ),
        {"column": ["LMP", "MW"], "site": "America/Los_Angeles"},
    ),
    "MISO": (
        "Day Ahead Market ExPost LMPs\n07/15/2025\n\n,,,All Hours-Ending are Eastern Standard Time (EST)\n"
        f"Node,Type,Value,{across('HE {n}')}\n"
        + "".join(
            f"{node},Hub,{part},{across('{v}' if (node, part) == ('A.HUB', 'LMP') else '1')}\n"
            for node in ("A.HUB", "B.HUB")
            for part in ("LMP", "MCC")
        ),
        {"column": ["A.HUB", "LMP"], "site": "America/Chicago"},
    ),
    "IESO": (
        "\\\\Hourly Price Report\n\\\\Created at 2025-07-16 08:00:00\nDate,Hour,HOEP,OR 30 min\n"
        + rows("{b:%Y-%m-%d},{n},{v},1"),
        {"column": "HOEP", "site": "America/Toronto", "begin": "2025-07-15 01:00"},
    ),
    "AESO": ("Date (HE),Price ($/MWh)\n" + rows(US + " {n:02},{v}"), {}),
}
CASES = {
    name: (role, *case)
    for role, cases in (("base load", METERS), ("solar", SOLAR), ("prices", PRICES))
    for name, case in cases.items()
}


@pytest.mark.parametrize(("role", "text", "options"), CASES.values(), ids=CASES)
def test_is_read_right_and_without_a_warning(role, text, options):
    assert read(text, role, **options) == (LEVELS, [])
