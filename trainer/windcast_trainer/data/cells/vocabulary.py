"""The words that column names are made of: lower case, with no accents.

To teach the reader a name, add its words here.
"""

from windcast.channels import HUMIDITY, POWER, PRESSURE, TEMPERATURE, WIND_DIRECTION, WIND_SPEED
from windcast.common.units import Unit


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


WIND = _words(
    "wind wnd vind vent viento vento wiatru vetru vetra ruzgar tuulen ветра ветер "
    "winds vents tuuli tuule wiatr vetar vjetra vantului szel vejo veja vindur vinds "
    "ws wd wspd wdir wdsp wddir anem anemometer vane"
)
# Beside a word for the wind, these name a speed that may be on Beaufort's scale.
FORCE = _words(
    "force starke staerke kracht styrke styrka fuerza forza forca sila intensidad intensidade "
    "intensita"
)
# In order of precedence: "anemometer temperature" is a temperature.
QUANTITIES = {
    WIND_DIRECTION: _words(
        "direction dir wd wdir wddir drct vane richtung richting riktning retning direccion "
        "richt suunnan direccao direccio directia irany suund kryptis virziens smjer bearing rumbo "
        "direcao direzione kierunek smer yonu suunta направление 风向 風向 풍향"
    ),
    TEMPERATURE: _words(
        "temperature temp tmp tair temperatur temperatura temperatuur bulb sicaklik "
        "lampotila teplota homerseklet hiti temperatuuri "
        "температура 温度 气温 気温 기온"
    ),
    PRESSURE: _words(
        "pressure press pres baro barometer barometric bp slp msl mslp qnh qfe druck druk "
        "paine ilmanpaine tryk tlak legnyomas presiune "
        "pression presion pressao pressione tryck trykk cisnienie давление 气压 気圧 기압"
    ),
    HUMIDITY: _words(
        "humidity humid hum rh rhum relh feuchte feuchtigkeit humidite humedad umidade umidita "
        "kosteus fugtighed vochtigheid vlhkost humidade paratartalom "
        "fuktighet wilgotnosc влажность 湿度 습도"
    ),
    POWER: _words(
        "power pwr patv leistung vermogen puissance potencia potenza effekt moc мощность 功率"
    ),
    WIND_SPEED: _words(
        "geschw speeds sebesseg kiirus greitis atrums hitrost brzina viteza velocitat hradi fart "
        "speed spd ws wspd wdsp wv ff anem anemometer velocity vel geschwindigkeit snelheid "
        "hastighet hastighed vitesse velocidad velocidade velocita predkosc rychlost hizi nopeus "
        "скорость 风速 風速 풍속"
    ),
}
# Letters that name a quantity only together with one of its units, or with a height.
LETTERS = {
    WIND_DIRECTION: _words("d dd"),
    TEMPERATURE: _words("t ta"),
    PRESSURE: _words("p ps sp"),
    WIND_SPEED: _words("v f"),
}
MEAN = _words(
    "avg average ave av mean mittel mittlere mittelwert moy moyenne moyen media medio gem "
    "middel midlere gjennomsnitt gennemsnit genomsnitt keski keskiarvo keskimaarainen srednia "
    "promedio mitjana prumerna prumer atlagos gemiddeld durchschnitt durchschnittliche "
    "gemiddelde medel средняя 平均 평균 wvc wvt"
)
# Words that leave the meaning as it is.
FILLERS = MEAN | _words(
    "at in of the de du del do da der a agl above ground height hub value smp sample hourly "
    "daily measured observed horizontal horiz hor scalar true absolute abs from air ambient amb "
    "outdoor outside out external ext exterior dry relative rel r relativa surface station stn sea "
    "level atmospheric luft lucht aussen active actual real wirk output lv grid grd prod "
    "ilman suhteellinen powietrza wzgledna relativ relatieve aire aria ar buiten ute ude ulko "
    "esterna exterieure atmosferica atmospherique horaria horaire di della van en av "
    "l dell bulbo seco vzduchu last "
    "production generated electrical ch channel analog sensor mast met turbine wtg w воздуха"
)
# A statistic other than the mean, or something said about a value.
_OTHER_STATISTICS = _words(
    "gust gusts gusting gst peak pk max maximum mx min minimum hi high highest lo low lull "
    "sd std stdev stddev dev deviation sigma var variance ti turbulence intensity count range "
    "flag flags qc quality status source uncert uncertainty error err code indicator units unit "
    "forecast predicted prediction estimated est theoretical expected deprecated setpoint limit "
    "ecart desviacion desvio deviazione odchylenie hajonta afwijking stdabw kvalitet qualitat "
    "qualite laagste niedrigste tiefste lagsta laveste pienin alin najnizsza mxspd "
    "offset slope delta diff change tendency trend time date"
)
# The same, found even inside a longer word.
NOT_THE_MEAN_PARTS = _words(
    "gust max minim boe boen spitze abweichung rafale racha rafaga raffica rajada stoot byvind "
    "maks massim hochst hoechst hoogst hogst hoyest hojest suurin najwyzsz stod vindby lokes hvida "
    "kast puuska poryw naraz hamle порыв макс 阵风 最大 瞬間 최대"
)
# Of those, the words for a gust, and the ones that make a gust of a wind speed.
GUST = _words(
    "gust gusts gusting gst boe boen windboe windboen spitzenboe windspitze rafale rafales racha "
    "rachas rafaga rafagas raffica raffiche rajada rajadas windstoot windstoten byvind vindkast "
    "wg wgst spitze spitzen stoot stoten stod vindstod kast kastvind vindby vindbyar byar ratxa "
    "rafala szellokes hvida vindhvida puuskan tuulenpuuska porywu porywow narazy bourrasque "
    "puuska puuskanopeus poryw porywy naraz hamle порыв порывы 阵风 最大瞬間風速 최대순간풍속"
)
MAXIMUM = _words(
    "max maximum maximal maximale maximaler maxima maximo maxi mx peak pk hi high highest макс "
    "maks maksimum maksimal maksimi maksymalna maksymalny maximalni massima massimo hochste "
    "hoechste hoogste hogsta hoyeste hojeste suurin ylin najwyzsza pointe picco pico "
    "kraftigste"
)
NOT_THE_MEAN = _OTHER_STATISTICS | GUST | MAXIMUM
# The highest of more than its own row, or of means.
NOT_THE_GUST = MEAN | _words(
    "daily day today yesterday week weekly month monthly year yearly annual record sustained"
)
OTHER_THINGS = {
    WIND_SPEED: _words(
        "rotor generator gen shaft gearbox fan pump yaw pitch blade tip rpm vertical vert sound "
        "current vehicle boat ship chill run shear friction cut rated u component"
    ),
    WIND_DIRECTION: _words(
        "relative rel wave current yaw temp temperature gearbox generator rotor"
    ),
    TEMPERATURE: _words("dew wet soil water sea ground surface chill"),
    PRESSURE: _words("vapour vapor"),
    HUMIDITY: _words("specific absolute abs"),
    POWER: _words("reactive apparent factor curve density wh kwh mwh"),
}
UNIT = _words(
    "unit units uom einheit eenheid enhet enhed unite unites unidad unidades unidade unita yksikko "
    "jednostka jednotka"
)
EASTWARD, NORTHWARD = _words("u eastward zonal"), _words("v northward meridional")

TIME = _words(
    "time timestamp stamp ts tmstamp datetime date dt utc gmt epoch unix valid datum zeit "
    "zeitstempel uhrzeit tijd tid fecha hora heure horodatage data ora czas tarih yyyymmdd "
    "aaaammjjhh aaaammjj дата время 时间 日期 日時 年月日時 일시"
)
TIME_PARTS = {
    "year": _words(
        "year yr yy yyyy jahr jjjj jaar annee aaaa ano anno anio vuosi aar rok ev yil год 年 년"
    ),
    "month": _words(
        "month mo mon mth mm monat maand mois mes mese kuukausi manad maned maaned miesiac mesic "
        "honap luna месяц 月 월"
    ),
    "day": _words("day dy dd daymonth tag dag jour dia giorno paiva dzien nap gun день 日 일"),
    "hour": _words(
        "hour hours hr hh hhmm hhmmss hrmn hrmin hourmin hourminute hourday stunde uur heure hora "
        "ora tunti timme godzina hodina saat час 时 時 시"
    ),
    "minute": _words(
        "minute minutes min mn mi mm minuto minuti minuut minut minutt minuutti minuta perc dakika "
        "минута 分 분"
    ),
    "second": _words("second seconds sec ss sekunde seconde segundo secondo sekund 秒"),
    "day of the year": _words(
        "doy jday yday jd dayyear yearday dayofyear julianday julian juliandate ordinalday "
        "tagdesjahres jourjulien diajuliano"
    ),
}
# Columns that say whose row this is.
IDENTITY = _words("turbine turb wtg wec station stations stn site location device asset anlage")

# Spellings that windcast.common.units does not know, as their letters and digits run together.
UNIT_SPELLINGS = {
    "m/s": _words("ms ms1 msec мс meterspersec metersec meterssecond metressecond meterpersecond"),
    "km/h": _words(
        "kmgodz kmhod kmtim kmh1 kmu kmt kmhour кмч kilometersperhour kilometresperhour"
    ),
    "knots": _words("knoten knopen noeuds noeud nudos nodi knop knob solmu solmua wezly wezlow"),
    "mph": _words("mileperhour mih1"),
    "degrees": _words(
        "grader gradi stopnie astetta grad graden degres grados graus degreestrue degtrue"
    ),
    "C": _words("celcius degreesc degreec degreescelsius degcelsius gradc oc °с"),
    "F": _words("degreesf degreef degreesfahrenheit"),
    "K": _words("degk °k"),
    "hPa": _words("hectopascal hectopascals"),
    "%": _words("pct"),
    "W": _words("watt watts"),
    "kW": _words("kilowatt kilowatts квт"),
}
RARE_UNITS = {
    WIND_SPEED: {"cm/s": Unit(0.01)},
    WIND_DIRECTION: {"10sdeg": Unit(10), "16ths": Unit(22.5), "8ths": Unit(45)},
    HUMIDITY: {"fraction": Unit(100)},
}
COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
# The words that the points are written out with, as in "north-east" and "Oestesudoeste".
CARDINALS = {
    "n": _words("north nor nord norden norte noord noorden norr"),
    "e": _words("east est este leste ost osten oost oosten"),
    "s": _words("south sud suden sued sur sul zuid zuiden syd sor"),
    "w": _words("west westen oeste ouest ovest vest vast"),
}
CALM = _words("calm calma calme windstill windstille windstil")
