"""One charging session in the layouts of public records and of chargers' portals. The values are made up."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from site_files import file, read_site

from cpsched import InstanceError

ZONE = "America/Los_Angeles"
SESSIONS = {
    "ChargePoint": "Station Name,Start Date,Start Time Zone,End Date,End Time Zone,"
    "Transaction Date (Pacific Time),"
    "Total Duration (hh:mm:ss),Charging Time (hh:mm:ss),Energy (kWh),Currency,Fee,Ended By\n"
    "A,7/15/2025 18:07,PDT,7/16/2025 9:22,EDT,7/16/2025 6:23,12:15:00,2:00:00,18.4,USD,0,Plug Out\n",
    "an open data portal": "Station_Name,Start_Date___Time,Start_Time_Zone,End_Date___Time,Energy__kWh_\n"
    "A,2025/07/15 19:07:00,MDT,2025/07/16 07:22:00,18.4\n",
    "ElaadNL": "TransactionId;UTCTransactionStart;UTCTransactionStop;StartCard;ConnectedTime;"
    "TotalEnergy;MaxPower\n"
    "1;16/07/202501:07;16/07/202513:22;ab;12,25;18,4;7,2\n",
    "ACN-Data": "sessionID,connectionTime,disconnectTime,doneChargingTime,kWhDelivered,timezone\n"
    f'1,"Wed, 16 Jul 2025 01:07:00 GMT","Wed, 16 Jul 2025 13:22:00 GMT",,18.4,{ZONE}\n',
    "dates beside times": "ChargingEvent,CPID,StartDate,StartTime,EndDate,EndTime,Energy,PluginDuration\n"
    "1,A,2025-07-15,18:07:00,2025-07-16,06:22:00,18.4,12.25\n",
    "evcc": "Created,Finished,Vehicle,Meter start (kWh),Meter stop (kWh),Energy (kWh),Duration\n"
    "2025-07-15 18:07:00,2025-07-16 06:22:00,A,100,118.4,18.4,12h15m0s\n",
    "a German wallbox": "Ladevorgänge\n\nStartdatum;Startzeit;Enddatum;Endzeit;"
    "Zählerstand Anfang (kWh);Geladen (Wh)\n"
    "15.07.2025;18:07;16.07.2025;06:22;100;18400\nSumme;;;;;18400\n",
    "French": "Début de session;Fin de session;Énergie;Prix (€/kWh)\n15/07/2025 18:07;"
    "16/07/2025 06:22;18,4 kWh;0,3\n",
    "Norwegian": "session_ID;Start_plugin;Start_plugin_hour;End_plugout;End_plugout_hour;El_kWh;"
    "Duration_hours\n"
    "1;15.07.2025 18:07;18;16.07.2025 06:22;6;18,4;12,25\n",
    "a zone in a title": "All times in UTC\nstart,stop,volume,unit\n2025-07-16 01:07,13:22,18400,Wh\n",
}


def session(text, **options):
    site = read_site(file(text), timezone=ZONE, prices=1, power=7.2, **options)
    [load] = site.loads
    times = [
        f"{datetime.fromtimestamp(each, ZoneInfo(ZONE)):%d %H:%M}" for each in (load.release, load.deadline)
    ]
    return *times, pytest.approx(load.energy), load.power, site.doubts


RIGHT = ("15 18:07", "16 06:22", 18.4, 7.2, [])


@pytest.mark.parametrize("text", SESSIONS.values(), ids=SESSIONS)
def test_is_read_right_and_without_a_warning(text):
    assert session(text) == RIGHT


def test_a_duration_may_stand_for_the_end():
    text = "Start,Total Duration (hh:mm:ss),Energy\n2025-07-15 18:07,12:15:00,18.4\n"
    with pytest.raises(InstanceError, match='--column "deadline=Total Duration"'):
        session(text)
    assert session(text, columns={"deadline": "Total Duration"}) == RIGHT


def test_a_duration_that_is_the_stay_is_pointed_out_where_no_power_is_known():
    site = read_site(file(SESSIONS["evcc"].replace("06:22", "06:23")), timezone=ZONE, prices=1)
    assert "--column duration=none" in site.doubts[0]


def test_two_energies_need_a_choice():
    with pytest.raises(InstanceError, match='--column "energy=Grid kWh"'):
        session("start,end,Grid kWh,Solar kWh\n18:07,06:22,1,2\n")
